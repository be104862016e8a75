"""The source: send particles to their topic, and check that each one arrived."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any

from kafka.errors import KafkaError

from ionstream.particle import Particle, encode_record
from ionstream.stream.clients import ensure_topics, make_producer
from ionstream.stream.connection import Connection, StreamError
from ionstream.stream.feed import Feed
from ionstream.stream.limits import fit_messages
from ionstream.stream.packing import message_spans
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
    def __init__(self, connection: Connection, topics: Topics, counts: SourceCounts, stop: Stop, pack: int = 1) -> None:
        self._pack, self._waiting = pack, 0
        self._connection = connection
        self._counts = counts
        self._unconfirmed: deque[tuple[str, int, Any]] = deque()
        self.topic_id = ensure_topics(connection, topics, stop, names=[topics.particles])[topics.particles].id
        self._topics = fit_messages(connection, topics, [topics.particles])
        try:
            self._producer = make_producer(connection, self._topics)
            # Connect now, so that the first particles do not wait for it.
            self._producer.partitions_for(topics.particles)
        except KafkaError as error:
            raise StreamError(f"cannot send to the broker at {connection.broker}: {error}") from None

    def close(self) -> None:
        self._producer.close(timeout=0)

    def send(self, particles: Sequence[Particle]) -> None:
        """Start their delivery, which `confirm` checks."""
        records = list(map(encode_record, particles))
        for start, stop in message_spans(records, self._pack, self._topics.max_value_bytes):
            first, value = particles[start], b"\n".join(records[start:stop])
            self.send_message(
                f"particle {first.seq} of {first.source:.200}", message_key(first), value, count=stop - start
            )

    def send_message(
        self, name: str, key: bytes, value: bytes, headers: list[tuple[str, bytes]] | None = None, count: int = 1
    ) -> None:
        """As `send`, for any bytes, which hold `count` records. `name` is what an error calls them."""
        if len(value) > self._topics.max_value_bytes:
            log.warning("Refused %s: its %s bytes do not fit in a message.", name, f"{len(value):,}")
            self._counts.refused += count
            return
        try:
            delivery = self._producer.send(self._topics.particles, value, key=key, headers=headers)
        except KafkaError as error:
            raise self._failure(name, error) from None
        self._unconfirmed.append((name, count, delivery))
        self._waiting += count
        self._counts.sent += count
        self._counts.bytes_sent += len(value)

    def confirm(self) -> int:
        """Count the records that have been delivered, and give how many have not. A failure raises StreamError."""
        while self._unconfirmed and self._unconfirmed[0][2].is_done:
            name, count, delivery = self._unconfirmed.popleft()
            if delivery.failed():
                raise self._failure(name, delivery.exception)
            self._counts.delivered += count
            self._waiting -= count
        return self._waiting

    def settle(self, allowed: int = _MAX_UNCONFIRMED) -> None:
        """Wait until no more than `allowed` deliveries are unconfirmed."""
        while self.confirm() > allowed:
            time.sleep(0.005)

    def deliver(self, particles: Iterable[Particle], stop: Stop) -> None:
        """Return only once the broker has confirmed them all. A stop waits a little for that, then raises Stopped."""
        self.send(list(particles))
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
    pack: int = 1,
    on_progress: Callable[[], None] = lambda: None,
) -> None:
    """Send until the particles end or a stop is asked for, then wait until the broker has confirmed all of them."""
    with suppress(Stopped), closing(Source(connection, topics, counts, stop, pack)) as source:
        feed = Feed(particles)
        while (unconfirmed := source.confirm()) or not (feed.ended or stop):
            if feed.ended or stop or unconfirmed >= _MAX_UNCONFIRMED:
                time.sleep(0.005)
            else:
                source.send(feed.take_packs(500, pack, wait=0.05))
            on_progress()
        if feed.error:
            raise feed.error
