"""The source: send particles to their topic, and check that each one arrived."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

from kafka.errors import KafkaError

from ionstream.particle import Particle, encode_record
from ionstream.stream.clients import ensure_topics, make_producer
from ionstream.stream.connection import Connection, StreamError
from ionstream.stream.feed import Feed
from ionstream.stream.limits import fit_messages
from ionstream.stream.stopping import Stop, Stopped
from ionstream.stream.topics import Topics, message_key

# kafka-python's producer has no limit of its own on what it holds.
_MAX_UNCONFIRMED = 5_000
_STOP_GRACE = 5.0  # seconds

log = logging.getLogger(__name__)


@dataclass
class SourceCounts:
    sent: int = 0
    delivered: int = 0
    refused: int = 0
    bytes_sent: int = 0


class Source:
    def __init__(self, connection: Connection, topics: Topics, counts: SourceCounts, stop: Stop) -> None:
        self._connection = connection
        self._counts = counts
        self._unconfirmed: deque[tuple[str, Any]] = deque()
        self.topic_id = ensure_topics(connection, topics, stop)[topics.particles].id
        self._topics = fit_messages(connection, topics, [topics.particles])
        try:
            self._producer = make_producer(connection, self._topics)
        except KafkaError as error:
            raise StreamError(f"cannot send to the broker at {connection.broker}: {error}") from None

    def close(self) -> None:
        self._producer.close(timeout=0)

    def send(self, particle: Particle) -> None:
        """Start a delivery, which `confirm` checks."""
        name = f"particle {particle.seq} of {particle.source:.200}"
        self.send_message(name, message_key(particle), encode_record(particle))

    def send_message(self, name: str, key: bytes, value: bytes, headers: list[tuple[str, bytes]] | None = None) -> None:
        """As `send`, for any bytes. `name` is what an error calls them."""
        if len(value) > self._topics.max_value_bytes:
            log.warning("Refused %s: its %s bytes do not fit in a message.", name, f"{len(value):,}")
            self._counts.refused += 1
            return
        try:
            delivery = self._producer.send(self._topics.particles, value, key=key, headers=headers)
        except KafkaError as error:
            raise self._failure(name, error) from None
        self._unconfirmed.append((name, delivery))
        self._counts.sent += 1
        self._counts.bytes_sent += len(value)

    def confirm(self) -> int:
        """Count the deliveries that have finished, and give how many have not. One that failed raises StreamError."""
        while self._unconfirmed and self._unconfirmed[0][1].is_done:
            name, delivery = self._unconfirmed.popleft()
            if delivery.failed():
                raise self._failure(name, delivery.exception)
            self._counts.delivered += 1
        return len(self._unconfirmed)

    def settle(self, allowed: int = _MAX_UNCONFIRMED) -> None:
        """Wait until no more than `allowed` deliveries are unconfirmed."""
        while self.confirm() > allowed:
            time.sleep(0.005)

    def deliver(self, particles: Iterable[Particle], stop: Stop) -> None:
        """Return only once the broker has confirmed them all. A stop waits a little for that, then raises Stopped."""
        for particle in particles:
            self.send(particle)
        while self.confirm() and not stop:
            time.sleep(0.002)
        deadline = time.monotonic() + _STOP_GRACE
        while self.confirm():
            if time.monotonic() > deadline:
                raise Stopped
            time.sleep(0.002)

    def _failure(self, name: str, error: Exception) -> StreamError:
        return StreamError(
            f"the broker at {self._connection.broker} did not take {name} ({error}); "
            f"it took the {self._counts.delivered:,} before it. Sending them again is safe: sinks drop repeats"
        )


def send_particles(
    connection: Connection,
    topics: Topics,
    particles: Iterable[Particle],
    counts: SourceCounts,
    stop: Stop,
    *,
    on_progress: Callable[[], None] = lambda: None,
) -> None:
    """Send until the particles end or a stop is asked for, then wait until the broker has confirmed all of them."""
    with suppress(Stopped), closing(Source(connection, topics, counts, stop)) as source:
        feed = Feed(particles)
        while (unconfirmed := source.confirm()) or not (feed.ended or stop):
            if feed.ended or stop or unconfirmed >= _MAX_UNCONFIRMED:
                time.sleep(0.005)
            else:
                for particle in feed.take(500, wait=0.05):
                    source.send(particle)
            on_progress()
        if feed.error:
            raise feed.error
