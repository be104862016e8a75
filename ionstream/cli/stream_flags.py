"""The flags that the stream commands share, and their log."""

import logging
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ionstream.cli.progress import Progress
from ionstream.cli.terminal import say
from ionstream.errors import InputError, SettingsError
from ionstream.stream.connection import DEFAULT_TIMEOUT, LOOPBACK, Connection
from ionstream.stream.topics import DEFAULT_MAX_MESSAGE_BYTES, DEFAULT_PARTITIONS, Topics

if TYPE_CHECKING:
    from ionstream.particle import Particle

ENDLESS_RATE = 100.0


def _flag(panel: str, text: str, metavar: str, **limits: Any) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=panel, **limits)


OutFolder = Annotated[Path, typer.Option(help="The folder for labels.jsonl and transactions.jsonl.", metavar="DIR")]
MaxMessageBytes = Annotated[int, _flag("Stream", "The largest message. A larger result becomes a dead letter.", "N")]


@dataclass(frozen=True)
class StreamFlags:
    broker: Annotated[str, _flag("Stream", "The Kafka broker; commas between several.", "HOST:PORT")] = (
        Connection().broker
    )
    broker_timeout: Annotated[float, _flag("Stream", "Give up after this long without the broker.", "SECONDS")] = (
        DEFAULT_TIMEOUT
    )
    partitions: Annotated[int, _flag("Stream", "Partitions of the topics that do not exist yet.", "N")] = (
        DEFAULT_PARTITIONS
    )
    max_message_bytes: MaxMessageBytes = DEFAULT_MAX_MESSAGE_BYTES

    def connection(self) -> Connection:
        return Connection(broker=self.broker, timeout=self.broker_timeout)

    def topics(self) -> Topics:
        return Topics(partitions=self.partitions, max_message_bytes=self.max_message_bytes)


@dataclass(frozen=True)
class WebFlags:
    web_port: Annotated[
        int | None, _flag("Metrics", "Serve /metrics on this port. Default: no server.", "P", min=1, max=65535)
    ] = None
    web_host: Annotated[str, _flag("Metrics", "The address to serve it on.", "HOST")] = LOOPBACK


@dataclass(frozen=True)
class SimulatorFlags:
    count: Annotated[int | None, _flag("Simulator", "How many particles; 0 goes on until Ctrl-C.", "N", min=0)] = None
    rate: Annotated[
        float | None,
        _flag("Simulator", f"Particles a second. Default: full speed, or {ENDLESS_RATE:g} if there is no end.", "R"),
    ] = None
    seed: Annotated[int | None, _flag("Simulator", "The same seed gives the same spectra. Default: 0.", "N")] = None

    def particles(self, default_count: int) -> tuple[Iterable["Particle"], int | None]:
        """The particles, paced if they should be, and how many there are: None for no end."""
        from ionstream.generator.simulator import simulate_particles

        count = (default_count if self.count is None else self.count) or None
        rate = ENDLESS_RATE if self.rate is None and count is None else self.rate
        arrivals: dict[str, Any] = {} if rate is None else {"rate": rate}
        return at_rate(simulate_particles(seed=self.seed or 0, count=count, **arrivals), rate), count


def at_rate(particles: Iterable["Particle"], rate: float | None) -> Iterable["Particle"]:
    from ionstream.stream.feed import paced

    if rate is not None and not 0.001 <= rate < math.inf:
        raise SettingsError(f"rate is {rate}: it must be a finite number of particles a second, at least 0.001")
    return particles if rate is None else paced(particles, rate)


class _Say(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage() if record.name.startswith("ionstream") else f"{record.name}: {record.getMessage()}")


def show_log() -> None:
    """Show this package's messages, and only the errors of the libraries under it."""
    logging.basicConfig(level=logging.ERROR, handlers=[_Say()])
    logging.getLogger("ionstream").setLevel(logging.INFO)


def send(particles: Iterable["Particle"], total: int | None, flags: StreamFlags) -> int:
    """What `simulate` and `replay` share. Gives the number of the signal that cut it short, or 0."""
    connection, topics = flags.connection(), flags.topics()
    from ionstream.stream.source import SourceCounts, send_particles
    from ionstream.stream.stopping import stop_on_signals

    show_log()
    counts = SourceCounts()
    with stop_on_signals() as stop, Progress("Sent", total) as progress:
        send_particles(
            connection, topics, particles, counts, stop, on_progress=lambda: progress.update(counts.delivered)
        )
    say(f"Particles delivered to {topics.particles}: {counts.delivered:,}.")
    if counts.refused:
        raise InputError(f"particles too large to send: {counts.refused:,}; raise --max-message-bytes")
    return stop.signal_number
