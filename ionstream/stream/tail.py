"""Follow the end of the labels topic for the live page. It joins no group and commits nothing."""

import logging
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import lru_cache
from typing import Protocol

from kafka import TopicPartition
from kafka.errors import KafkaError

from ionstream.errors import LibraryError
from ionstream.library import Library
from ionstream.particle import decode_header
from ionstream.stream.catalog import open_catalog
from ionstream.stream.clients import ensure_topics, make_admin, make_consumer
from ionstream.stream.connection import Connection, StreamError
from ionstream.stream.packing import unpack
from ionstream.stream.stopping import Stop
from ionstream.stream.topics import Topics

_PATIENCE_SECONDS = 4
_CHECK_SECONDS = 1
# By partition: how many messages to look back, at the start or after falling this far behind.
_LOOK_BACK, _TOO_FAR = 300, 5_000

log = logging.getLogger(__name__)


class Display(Protocol):
    lag: int | None
    trouble: str | None
    skipped: int
    find_library: Callable[[str], Library | None]

    def add(self, records: Iterable[tuple[float, bytes]]) -> None: ...


class Tail:
    def __init__(self, connection: Connection, topics: Topics, display: Display, stop: Stop) -> None:
        self._connection = replace(connection, timeout=min(connection.timeout, _PATIENCE_SECONDS))
        self._topics, self._display, self._stop = topics, display, stop
        self._next: dict[tuple[str, int], int] = {}  # by topic id and partition

    def run(self) -> None:
        """Go on until stopped, however long the broker is away."""
        while not self._stop:
            try:
                self._follow()
            except (StreamError, KafkaError, OSError) as error:
                if not self._display.trouble:
                    log.warning("%s. Trying again.", error)
                self._display.trouble = f"no answer from {self._connection.broker}"
                self._stop.sleep(1)

    def _follow(self) -> None:
        """Until the topics change or the broker fails."""
        connection, topics = self._connection, self._topics
        states = ensure_topics(connection, topics, self._stop, quiet=True)
        with ExitStack() as stack:
            catalog = stack.enter_context(open_catalog(connection, topics, self._stop))
            self._admin = stack.enter_context(closing(make_admin(connection)))
            self._labels = make_consumer(connection)
            # The embedded broker's `end_offsets` is wrong, so the particles' end is learnt by fetching a little.
            self._particles = make_consumer(connection, max_partition_fetch_bytes=1)
            for consumer, name in ((self._labels, topics.labels), (self._particles, topics.particles)):
                stack.callback(consumer.close, autocommit=False, timeout_ms=500)
                consumer.assign([TopicPartition(name, number) for number in range(states[name].partitions)])
            topic_id = states[topics.labels].id
            for partition in self._labels.assignment():
                self._labels.seek(partition, self._next.get((topic_id, partition.partition), 0))
            self._display.find_library = _remembering(catalog.fetch)
            self._display.trouble = None
            while ensure_topics(connection, topics, self._stop, quiet=True) == states:
                catalog.poll(0)
                self._display.lag = self._lag()
                until = time.monotonic() + _CHECK_SECONDS
                while time.monotonic() < until:
                    self._read(topic_id)

    def _read(self, topic_id: str) -> None:
        records = []
        for partition, messages in self._labels.poll(timeout_ms=200).items():
            place, after = (topic_id, partition.partition), messages[-1].offset + 1
            behind = (self._labels.highwater(partition) or 0) - after
            if behind > (_TOO_FAR if place in self._next else _LOOK_BACK):
                self._display.skipped += (len(messages) + behind - _LOOK_BACK) * (place in self._next)
                self._labels.seek(partition, after := after + behind - _LOOK_BACK)
            else:
                records += [
                    (message.timestamp / 1000, text)
                    for message in messages
                    for text in unpack(message.value or b"", decode_header)
                ]
            self._next[place] = after
        self._display.add(sorted(records, key=lambda record: record[0]))

    def _lag(self) -> int | None:
        """Messages past the workers' commits, which they make once a second."""
        group, partitions = self._topics.worker_group, list(self._particles.assignment())
        # The ends are those of the last look, so that what arrived since the last commit does not count as waiting.
        ends = [self._particles.highwater(partition) for partition in partitions]
        committed = self._admin.list_group_offsets(group).get(group, {})
        oldest = self._particles.beginning_offsets(partitions, timeout_ms=_PATIENCE_SECONDS * 1000)
        done = [max(committed[at].offset if at in committed else 0, oldest[at]) for at in partitions]
        for partition, offset in zip(partitions, done, strict=True):
            self._particles.seek(partition, offset)
        self._particles.poll(timeout_ms=100)
        return None if None in ends else sum(max(end - offset, 0) for end, offset in zip(ends, done, strict=True))


def _remembering(fetch: Callable[[str], Library]) -> Callable[[str], Library | None]:
    cached = lru_cache(maxsize=4)(fetch)

    def find(version: str) -> Library | None:
        with suppress(LibraryError):
            return cached(version)
        return None

    return find
