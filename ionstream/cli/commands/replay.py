"""`ionstream replay`: send the particles in files to the broker."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Annotated

import typer

from ionstream.cli.console.terminal import say
from ionstream.cli.flags.inputs import InputFlags, InputPaths
from ionstream.cli.flags.stream import Pack, StreamFlags, at_rate, send
from ionstream.cli.flags.times import TimeFlags
from ionstream.errors import SettingsError
from ionstream.particle import Particle

_REAL_TIME = ("real", "realtime", "live")
_FLAT_OUT = ("max", "maximum", "full", "fast", "fastest", "flat", "flatout", "unlimited", "asap")


def parse_speed(text: str) -> float:
    """How many times real time; infinite for flat out."""
    word = re.sub(r"[-_ ]", "", text.lower())
    if word in _REAL_TIME + _FLAT_OUT:
        return 1.0 if word in _REAL_TIME else math.inf
    with suppress(ValueError):
        speed = float(text.lower().strip(" x\N{MULTIPLICATION SIGN}")) or math.inf
        if speed >= 0.001:
            return speed
    raise SettingsError(f"speed is {text!r}: give 1 or realtime, a factor from 0.001 such as 10 or 10x, or max")


def replay(
    inputs: InputPaths,
    input_flags: InputFlags,
    time_flags: TimeFlags,
    stream_flags: StreamFlags,
    speed: Annotated[
        str, typer.Option(help="Follow the particles' times: 1 is real time, 10 ten times as fast.", metavar="N")
    ] = "max",
    rate: Annotated[float | None, typer.Option(help="Or send this many particles a second.", metavar="R")] = None,
    pack: Pack = 1,
) -> None:
    """Send the particles in files to the broker, and check that each one arrived."""
    from ionstream.stream.source.feed import at_recorded_pace

    factor, selection, reading = parse_speed(speed), time_flags.selection(), input_flags.read(inputs)
    particles: Iterable[Particle] = selection.filter(reading)
    if factor < math.inf:
        if rate is not None:
            raise SettingsError("--speed follows the particles' times and --rate ignores them: give only one")
        particles = at_recorded_pace(particles, factor)
    if signal_number := send(at_rate(particles, rate), None, stream_flags, pack):
        raise typer.Exit(128 + signal_number)
    if selection.times:
        say(f"Particles outside the time range: {selection.outside:,}.")
    selection.raise_if_untimed()
    reading.raise_if_refused()
