"""`ionstream simulate`: a simulated instrument that sends to the broker."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ionstream.cli.stream_flags import Pack, SimulatorFlags, StreamFlags, at_rate, send

if TYPE_CHECKING:
    from ionstream.particle import Particle


def simulate(
    simulator: SimulatorFlags,
    stream_flags: StreamFlags,
    generated: Annotated[
        Path | None,
        typer.Option(
            help="Mix spectra as in this folder from generate, by default with its seed.",
            metavar="DIR",
            rich_help_panel="Simulator",
        ),
    ] = None,
    pack: Pack = 1,
    instrument: Annotated[
        str | None,
        typer.Option(help="Give the particles this instrument's name.", metavar="NAME", rich_help_panel="Simulator"),
    ] = None,
) -> None:
    """Send simulated particles to the broker, until Ctrl-C or --count."""
    from ionstream.particle import check_instrument, with_instrument

    check_instrument(instrument)
    particles, total = simulator.particles(default_count=0) if generated is None else _mixtures(generated, simulator)
    signal_number = send((with_instrument(particle, instrument) for particle in particles), total, stream_flags, pack)
    if signal_number and total is not None:
        raise typer.Exit(128 + signal_number)


def _mixtures(folder: Path, flags: SimulatorFlags) -> tuple[Iterable["Particle"], int | None]:
    import secrets
    from datetime import UTC, datetime

    from msgspec.structs import replace

    from ionstream.generator.folder import read_design
    from ionstream.generator.mixtures import generate_samples

    universe, recipe, seed = read_design(folder)
    count, rate = flags.count_and_rate(default_count=0)
    source = f"generator@{secrets.token_hex(6)}"  # new each time, so that a restart repeats no (source, seq)
    seed = seed if flags.seed is None else flags.seed
    samples = generate_samples(universe, recipe, seed=seed, count=count, source=source)
    return at_rate((replace(particle, time=datetime.now(UTC)) for particle, _ in samples), rate), count
