"""Which of the messages that a source sent the broker no longer has, as after a power cut.

A source cannot see a restart of the broker, so each message is read back once. Those that were found lay in the log
together, and a log loses only its end. So from then on the last of them vouches for all.
"""

import logging
import math
import time
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from kafka import TopicPartition
from kafka.errors import KafkaTimeoutError, TopicAuthorizationFailedError

from ionstream.stream.stopping import Stop, Stopped
from ionstream.stream.transport.clients import make_consumer
from ionstream.stream.transport.connection import Connection
from ionstream.stream.transport.continuity import Mark, mark_of

_FETCH_BYTES = 32_768  # a larger batch still comes whole
_ANSWER_SECONDS = 5.0

log = logging.getLogger(__name__)


class Journal(Protocol):
    """What a source has sent. An entry is its id, then the fields of a Mark."""

    def partitions(self) -> list[int]: ...

    def entries(self, partition: int, *, checked: bool, latest: int = -1) -> list[tuple[int, int, int, int]]: ...

    def note_checked(self, partition: int) -> None: ...

    def lists_all(self, partition: int) -> bool: ...


@dataclass(frozen=True)
class Loss:
    """What one partition no longer has."""

    ids: list[int]
    is_cut: bool  # if not, compaction may have taken them, and left later copies
    beyond_journal: bool  # messages too old to be listed may be gone as well


class ReadBack:
    """Raises KafkaError if the broker does not answer. Without Read on the topic it goes by offsets alone."""

    def __init__(self, connection: Connection, topic: str, stop: Stop, on_progress: Callable[[], None]) -> None:
        self._topic = topic
        self._stop = stop
        self._on_progress = on_progress
        self._may_read = True
        # Another producer's open transaction must not hide what follows it.
        self._consumer = make_consumer(
            connection,
            1,
            isolation_level="read_uncommitted",
            auto_offset_reset="none",
            max_partition_fetch_bytes=_FETCH_BYTES,
        )
        self._place = TopicPartition(topic, 0)
        self._start = 0
        self._end = 0
        self._fetched: list[Any] = []
        self._is_cut = False

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=1_000)

    def find_loss(self, journal: Journal, partition: int) -> Loss | None:
        """The caller then takes the lost entries out of the journal, and notes the rest as checked."""
        self._open(partition)
        new = [(entry[0], Mark(*entry[1:])) for entry in journal.entries(partition, checked=False)]
        # An offset that the broker gave out twice shows a cut without any reading.
        reused_from, ceilings = math.inf, {}
        for entry_id, mark in reversed(new):
            ceilings[entry_id] = reused_from
            reused_from = min(reused_from, mark.offset)

        def is_gone(entry: tuple[int, int, int, int]) -> bool:
            return self._is_gone(Mark(*entry[1:]), reused_from)

        gone = []
        oldest_is_gone = False
        last_checked = journal.entries(partition, checked=True, latest=1)
        if last_checked and is_gone(last_checked[0]):
            checked = journal.entries(partition, checked=True)
            kept = bisect_left(checked, True, key=is_gone)
            gone = [entry[0] for entry in checked[kept:]]
            oldest_is_gone = kept == 0
        gone += [entry_id for entry_id, mark in new if self._is_gone(mark, ceilings[entry_id])]
        if not gone:
            return None
        if not last_checked:
            oldest_is_gone = gone[0] == new[0][0]
        return Loss(gone, self._is_cut, self._is_cut and oldest_is_gone and not journal.lists_all(partition))

    def _open(self, partition: int) -> None:
        place = self._place = TopicPartition(self._topic, partition)
        self._fetched = []
        self._is_cut = False
        self._consumer.assign([place])
        self._start = self._consumer.beginning_offsets([place], timeout_ms=_ANSWER_SECONDS * 1000)[place]
        self._end = self._consumer.end_offsets([place], timeout_ms=_ANSWER_SECONDS * 1000)[place]

    def _is_gone(self, mark: Mark, reused_from: float) -> bool:
        if mark.offset < min(self._start, reused_from):
            return False  # retention took it
        if mark.offset >= reused_from or self._is_past_end(mark.offset):
            self._is_cut = True
            return True
        found = self._read(mark.offset)
        if not self._may_read or found == mark:
            return False
        if found and found.offset == mark.offset:
            self._is_cut = True
        return True

    def _is_past_end(self, offset: int) -> bool:
        if offset >= self._end > self._start:
            # The embedded broker's `end_offsets` is too low, but a fetch gives the true end.
            self._read(self._end - 1)
            self._end = max(self._end, self._consumer.highwater(self._place) or 0)
        return offset >= self._end

    def _read(self, offset: int) -> Mark | None:
        """The first message at or after `offset`, which is before the end."""
        if self._may_read and not (self._fetched and self._fetched[0].offset <= offset <= self._fetched[-1].offset):
            self._fetched = self._fetch(offset)
        position = bisect_left(self._fetched, offset, key=lambda message: message.offset)
        for message in self._fetched[position : position + 1]:
            return mark_of(message.offset, message.timestamp, message.value)
        return None

    def _fetch(self, offset: int) -> list[Any]:
        self._consumer.seek(self._place, offset)
        deadline = time.monotonic() + _ANSWER_SECONDS
        while time.monotonic() < deadline:
            try:
                messages = self._consumer.poll(timeout_ms=50).get(self._place, [])
            except TopicAuthorizationFailedError:
                self._do_without_reading()
                return []
            if messages or (self._consumer.position(self._place, timeout_ms=50) or 0) >= max(self._end, offset + 1):
                self._on_progress()
                return messages
            if self._stop:
                raise Stopped
        raise KafkaTimeoutError(f"no answer for partition {self._place.partition} offset {offset}")

    def _do_without_reading(self) -> None:
        self._may_read = False
        log.warning(
            "This user may not read %s. If the broker loses particles in a power cut and other senders take their "
            "offsets, they are not sent again. Allow Read on the topic, then restart.",
            self._topic,
        )
