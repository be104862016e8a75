"""The sink: copy the output topics into a recording."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from typing import Any

import msgspec
from kafka import TopicPartition
from kafka.errors import KafkaError

from ionstream.particle import ParticleHeader
from ionstream.stream.clients import TopicState, ensure_topics, make_consumer
from ionstream.stream.connection import Connection, StreamError
from ionstream.stream.dead_letters import DeadLetter
from ionstream.stream.recording import DEAD_LETTERS, LABELS, TRANSACTIONS, Line, Place, Recording
from ionstream.stream.stopping import Stop
from ionstream.stream.topics import Topics

_TOPIC_CHECK_SECONDS = 2
_decode_header = msgspec.json.Decoder(ParticleHeader).decode
_decode_dead_letter = msgspec.json.Decoder(DeadLetter).decode

log = logging.getLogger(__name__)


class SinkCounts:
    """Lines written, by file; and messages passed over."""

    def __init__(self) -> None:
        self.written: Counter[str] = Counter()
        self.repeats = 0
        self.unreadable = 0
        self.bytes_read = 0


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
        try:
            fetched = self._consumer.poll(timeout_ms=wait * 1000)
        except KafkaError as error:
            raise StreamError(f"cannot read from the broker at {self._connection.broker}: {error}") from None
        if not fetched:
            return {}
        lines: dict[str, list[Line]] = {}
        for partition, messages in fetched.items():
            lines.setdefault(self._files[partition.topic], []).extend(filter(None, map(self._line, messages)))
        offsets = {self._place(partition): messages[-1].offset + 1 for partition, messages in fetched.items()}
        new = self._recording.append(lines, offsets)
        for name, texts in new.items():
            self._counts.written[name] += len(texts)
            self._counts.repeats += len(lines[name]) - len(texts)
        return new

    def follow_topics(self) -> bool:
        """Take up topics that were made anew or gained partitions, and say whether any had."""
        states = ensure_topics(self._connection, self._topics, self._stop)
        if states == self._states:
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
        try:
            self._consumer = make_consumer(self._connection)
        except KafkaError as error:
            raise StreamError(f"cannot read from the broker at {self._connection.broker}: {error}") from None
        partitions = [TopicPartition(name, index) for name in self._files for index in range(states[name].partitions)]
        self._consumer.assign(partitions)
        for partition in partitions:
            self._consumer.seek(partition, self._recording.offset(self._place(partition)) or 0)

    def _place(self, partition: TopicPartition) -> Place:
        return partition.topic, self._states[partition.topic].id, partition.partition

    def _line(self, message: Any) -> Line | None:
        text = message.value or b""
        self._counts.bytes_read += len(text)
        decode = _decode_dead_letter if message.topic == self._topics.dead_letters else _decode_header
        try:
            record = decode(text)
        except (ValueError, RecursionError) as error:
            log.warning(
                "Skipped %s partition %d offset %d: %s", message.topic, message.partition, message.offset, error
            )
            self._counts.unreadable += 1
            return None
        # In valid JSON a line break can only be white space.
        return Line(record.source, record.seq, text.replace(b"\n", b" ").replace(b"\r", b" "))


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
