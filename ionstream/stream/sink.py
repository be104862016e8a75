"""The sink: copy the output topics into a recording."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import msgspec
from kafka import TopicPartition
from kafka.errors import KafkaError

from ionstream.particle import decode_header
from ionstream.stream.clients import TopicState, ensure_topics, make_consumer
from ionstream.stream.connection import Connection, StreamError
from ionstream.stream.dead_letters import DeadLetter
from ionstream.stream.packing import unpack
from ionstream.stream.recording import DEAD_LETTERS, LABELS, TRANSACTIONS, Line, Place, Recording
from ionstream.stream.stopping import Stop
from ionstream.stream.topics import Topics

_TOPIC_CHECK_SECONDS = 2
_decode_dead_letter = msgspec.json.Decoder(DeadLetter).decode

log = logging.getLogger(__name__)


class SinkCounts:
    """Lines written, by file; and messages passed over."""

    def __init__(self) -> None:
        self.written: Counter[str] = Counter()
        self.repeats = 0
        self.unreadable = 0
        self.expired = 0  # deleted by the broker before they were read
        self.bytes_read = 0


@contextmanager
def reading_from(connection: Connection) -> Iterator[None]:
    try:
        yield
    except KafkaError as error:
        raise StreamError(f"cannot read from the broker at {connection.broker}: {error}") from None


class Sink:
    """Reads every partition, with no consumer group: the offsets are kept with the lines that they led to."""

    def __init__(
        self, connection: Connection, topics: Topics, recording: Recording, counts: SinkCounts, stop: Stop
    ) -> None:
        self._connection = connection
        self._topics = topics
        self._recording = recording
        self._counts = counts
        self._stop = stop
        self._files = {topics.labels: LABELS, topics.transactions: TRANSACTIONS, topics.dead_letters: DEAD_LETTERS}
        self._open(ensure_topics(connection, topics, stop))

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=1_000)

    def step(self, wait: float) -> dict[str, list[bytes]]:
        """Record what arrives within `wait` seconds, and give the new lines by file. Empty if nothing arrived."""
        with reading_from(self._connection):
            fetched = self._consumer.poll(timeout_ms=wait * 1000)
        if not fetched:
            return {}
        lines: dict[str, list[Line]] = {}
        for partition, messages in fetched.items():
            self._report_expired(partition, messages[0].offset)
            self._next[partition] = messages[-1].offset + 1
            lines.setdefault(self._files[partition.topic], []).extend(self._lines(messages))
        offsets = {self._place(partition): self._next[partition] for partition in fetched}
        new = self._recording.append(lines, offsets)
        for name, texts in new.items():
            self._counts.written[name] += len(texts)
            self._counts.repeats += len(lines[name]) - len(texts)
        return new

    def follow_topics(self) -> bool:
        """Take up topics that were made anew or gained partitions, and say whether any had."""
        states = ensure_topics(self._connection, self._topics, self._stop)
        if states == self._states:
            self._pass_emptied_partitions()
            return False
        log.warning("The topics have changed, as when the embedded broker restarts. Reading what is new in them.")
        self.close()
        self._open(states)
        return True

    def caught_up(self) -> bool:
        """By `highwater`, because the embedded broker's `end_offsets` is wrong. It is None until a fetch returns."""
        for partition in self._consumer.assignment():
            end = self._consumer.highwater(partition)
            if end is None or (self._consumer.position(partition, timeout_ms=1_000) or 0) < end:
                return False
        return True

    def _open(self, states: dict[str, TopicState]) -> None:
        self._states = states
        with reading_from(self._connection):
            self._consumer = make_consumer(self._connection)
        partitions = [TopicPartition(name, index) for name in self._files for index in range(states[name].partitions)]
        self._consumer.assign(partitions)
        self._begin([partition for partition in partitions if self._recording.offset(self._place(partition)) is None])
        self._next = {partition: self._recording.offset(self._place(partition)) or 0 for partition in partitions}
        for partition, offset in self._next.items():
            self._consumer.seek(partition, offset)

    def _begin(self, partitions: list[TopicPartition]) -> None:
        """Note where new partitions begin, so that a loss shows even in one from which nothing was ever read."""
        oldest = self._oldest(partitions) if partitions else {}
        if gone := sum(oldest.values()):
            log.warning("Starting at the oldest messages kept: the broker has deleted %s earlier ones.", f"{gone:,}")
        self._recording.append({}, {self._place(partition): offset for partition, offset in oldest.items()})

    def _oldest(self, partitions: list[TopicPartition]) -> dict[TopicPartition, int]:
        with reading_from(self._connection):
            return self._consumer.beginning_offsets(partitions, timeout_ms=self._connection.timeout * 1000)

    def _report_expired(self, partition: TopicPartition, reached: int) -> None:
        """The consumer jumps over deleted messages without a word. A gap left by compaction is no loss."""
        wanted = self._next[partition]
        if reached > wanted and (lost := min(reached, self._oldest([partition])[partition]) - wanted) > 0:
            self._counts.expired += lost
            log.error(
                "Lost %s messages of %s partition %d from offset %d: the broker deleted them before they were read.",
                *(f"{lost:,}", partition.topic, partition.partition, wanted),
            )

    def _pass_emptied_partitions(self) -> None:
        """Where all that was unread has been deleted, no message comes to show the jump."""
        for partition, wanted in self._next.items():
            with reading_from(self._connection):
                reached = self._consumer.position(partition, timeout_ms=100) or 0
            if reached > wanted:
                self._report_expired(partition, reached)
                self._next[partition] = reached
                self._recording.append({}, {self._place(partition): reached})

    def _place(self, partition: TopicPartition) -> Place:
        return partition.topic, self._states[partition.topic].id, partition.partition

    def _lines(self, messages: list[Any]) -> Iterator[Line]:
        for message in messages:
            yield from filter(None, (self._line(message, text) for text in unpack(message.value or b"", decode_header)))

    def _line(self, message: Any, text: bytes) -> Line | None:
        self._counts.bytes_read += len(text)
        try:
            if message.topic == self._topics.dead_letters:
                source, seq = _decode_dead_letter(text).identity
            else:
                header = decode_header(text)
                source, seq = header.source, header.seq
        except (ValueError, RecursionError) as error:
            log.warning(
                "Skipped %s partition %d offset %d: %s", message.topic, message.partition, message.offset, error
            )
            self._counts.unreadable += 1
            return None
        # In valid JSON a line break can only be white space.
        return Line(source, seq, text.replace(b"\n", b" ").replace(b"\r", b" "))


def record_topics(
    connection: Connection,
    topics: Topics,
    recording: Recording,
    counts: SinkCounts,
    stop: Stop,
    *,
    until_idle: float = math.inf,
    on_lines: Callable[[dict[str, list[bytes]]], None] = lambda lines: None,
) -> None:
    """Record until stopped, or until all is read and nothing has arrived for `until_idle` seconds."""
    with closing(Sink(connection, topics, recording, counts, stop)) as sink:
        arrived = checked = time.monotonic()
        while not stop:
            if lines := sink.step(0.1):
                on_lines(lines)
                arrived = time.monotonic()
            idle = not lines and time.monotonic() - arrived >= until_idle and sink.caught_up()
            # A broker that has gone looks idle too, so ask it before leaving.
            if idle or time.monotonic() - checked > _TOPIC_CHECK_SECONDS:
                if sink.follow_topics():
                    arrived = time.monotonic()
                elif idle:
                    return
                checked = time.monotonic()
