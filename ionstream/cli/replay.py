"""`ionstream replay`: send the particles in files to the broker."""

from typing import Annotated

import typer

from ionstream.cli.input_flags import InputFlags, InputPaths
from ionstream.cli.stream_flags import StreamFlags, at_rate, send


def replay(
    inputs: InputPaths,
    input_flags: InputFlags,
    stream_flags: StreamFlags,
    rate: Annotated[float | None, typer.Option(help="Particles a second. Default: full speed.", metavar="R")] = None,
) -> None:
    """Send the particles in files to the broker, and check that each one arrived."""
    reading = input_flags.read(inputs)
    if signal_number := send(at_rate(reading, rate), None, stream_flags):
        raise typer.Exit(128 + signal_number)
    reading.raise_if_refused()
