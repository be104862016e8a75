"""`ionstream simulate`: a simulated instrument that sends to the broker."""

import typer

from ionstream.cli.stream_flags import SimulatorFlags, StreamFlags, send


def simulate(simulator: SimulatorFlags, stream_flags: StreamFlags) -> None:
    """Send simulated particles to the broker, until Ctrl-C or --count."""
    particles, total = simulator.particles(default_count=0)
    signal_number = send(particles, total, stream_flags)
    if signal_number and total is not None:
        raise typer.Exit(128 + signal_number)
