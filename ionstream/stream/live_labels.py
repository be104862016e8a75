"""Follow the end of the labels topic for the live page. It joins no group and commits nothing."""

import logging
import socket
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from typing import Protocol

from kafka import KafkaConsumer, TopicPartition
from kafka.errors import (
    CoordinatorLoadInProgressError,
    CoordinatorNotAvailableError,
    GroupAuthorizationFailedError,
    KafkaError,
    NotCoordinatorError,
    TopicAuthorizationFailedError,
)

from ionstream.errors import LibraryError
from ionstream.library import Library
from ionstream.particle import decode_header
from ionstream.stream.stopping import Stop
from ionstream.stream.transport.clients import TopicState, make_consumer
from ionstream.stream.transport.connection import Connection, StreamError
from ionstream.stream.transport.library_topic import Catalog
from ionstream.stream.transport.packing import unpack
from ionstream.stream.transport.topic_watch import TopicWatch
from ionstream.stream.transport.topics import Topics

_PATIENCE_SECONDS = 4
_CHECK_SECONDS = 1
_RETRY_SECONDS = 5
# By partition: how many messages to look back, at the start or after falling this far behind.
_LOOK_BACK, _TOO_FAR = 300, 5_000

log = logging.getLogger(__name__)


class Display(Protocol):
    lag: int | None
    trouble: str | None
    broker_is_gone: bool  # or else the trouble is another
    skipped: int
    find_library: Callable[[str], Library | None]

    def add(self, records: Iterable[tuple[float, bytes]]) -> None: ...


class LiveLabels:
    def __init__(self, connection: Connection, topics: Topics, display: Display, stop: Stop) -> None:
        self._connection = replace(connection, timeout=min(connection.timeout, _PATIENCE_SECONDS))
        self._topics, self._display, self._stop = topics, display, stop
        self._next: dict[tuple[str, int], int] = {}  # by topic id and partition
        self._passed: dict[tuple[TopicPartition, int], int] = {}  # from a committed offset to the next particle
        self._lag_was_refused = False
        names = (topics.labels, topics.particles, topics.libraries)
        self._watch = TopicWatch(self._connection, topics, names, stop, quiet=True)

    def run(self) -> None:
        """Go on until stopped, however long the broker is away."""
        with closing(self._watch):
            while not self._stop:
                try:
                    self._follow()
                except (StreamError, KafkaError, OSError) as error:
                    self._show_trouble(str(error))

    def _show_trouble(self, cause: str) -> None:
        display = self._display
        is_gone = not _is_listening(self._connection)
        trouble = f"no answer from {self._connection.broker}" if is_gone else cause
        if trouble != display.trouble:
            log.warning("%s. Trying again.", cause)
        display.broker_is_gone = is_gone
        display.trouble = trouble
        self._stop.sleep(1 if is_gone else _RETRY_SECONDS)

    def _follow(self) -> None:
        """Until the topics change or the broker fails."""
        connection, topics = self._connection, self._topics
        states = self._watch.wait().states
        with ExitStack() as stack:
            with _reading(topics.libraries):
                catalog = stack.enter_context(closing(Catalog(connection, topics)))
                catalog.catch_up(self._stop)
            self._labels = self._open_consumer(stack, topics.labels, states)
            # The embedded broker's `end_offsets` is wrong, so the particles' end is learnt by fetching a little.
            self._particles = self._open_consumer(stack, topics.particles, states, max_partition_fetch_bytes=1)
            self._passed = {}
            topic_id = states[topics.labels].id
            for partition in self._labels.assignment():
                self._labels.seek(partition, self._next.get((topic_id, partition.partition), 0))
            self._display.find_library = _remembering(catalog.fetch)
            while not self._stop and (self._watch.glance() or self._watch.wait()).states == states:
                with _reading(topics.libraries):
                    catalog.poll(0)
                self._show_lag()
                until = time.monotonic() + _CHECK_SECONDS
                with _reading(topics.labels):
                    while time.monotonic() < until:
                        self._read(topic_id)
                if self._display.trouble:
                    log.info("Reading the stream again.")
                    self._display.trouble = None

    def _open_consumer(
        self, stack: ExitStack, name: str, states: dict[str, TopicState], **options: int
    ) -> KafkaConsumer:
        consumer = make_consumer(self._connection, **options)
        stack.callback(consumer.close, autocommit=False, timeout_ms=500)
        consumer.assign([TopicPartition(name, number) for number in range(states[name].partitions)])
        return consumer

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

    def _show_lag(self) -> None:
        """The page is of use without the lag, so a right that only the lag needs may be missing."""
        try:
            with _reading(f"{self._topics.particles} and the offsets of group {self._topics.worker_group}"):
                self._display.lag = self._lag()
        except _RefusedError as error:
            self._display.lag = None
            if not self._lag_was_refused:
                log.warning("The lag is not shown: %s.", error)
            self._lag_was_refused = True

    def _lag(self) -> int | None:
        """Messages past the workers' commits, which they make once a second."""
        group, partitions = self._topics.worker_group, list(self._particles.assignment())
        # The ends are those of the last look, so that what arrived since the last commit does not count as waiting.
        ends = {partition: self._particles.highwater(partition) for partition in partitions}
        try:
            committed = self._watch.admin.list_group_offsets(group).get(group, {})
        except (CoordinatorLoadInProgressError, CoordinatorNotAvailableError, NotCoordinatorError):
            return None  # as for a moment on a broker that is new or has restarted
        oldest = self._particles.beginning_offsets(partitions, timeout_ms=_PATIENCE_SECONDS * 1000)
        done = {at: max(committed[at].offset if at in committed else 0, oldest[at]) for at in partitions}
        starts = {at: self._passed.get((at, offset), offset) for at, offset in done.items()}
        for partition, offset in starts.items():
            self._particles.seek(partition, offset)
        fetched = self._particles.poll(timeout_ms=100)
        # A transaction's marker and its aborted messages have offsets, but no worker has to label them.
        waiting = {
            at: fetched[at][0].offset if at in fetched else self._particles.position(at, timeout_ms=100) or 0
            for at in partitions
        }
        self._passed = {(at, done[at]): max(waiting[at], done[at]) for at in partitions}
        if None in ends.values():
            return None
        return sum(max(end - self._passed[at, done[at]], 0) for at, end in ends.items())


class _RefusedError(StreamError):
    """The user lacks a right."""


@contextmanager
def _reading(what: str) -> Iterator[None]:
    try:
        yield
    except (TopicAuthorizationFailedError, GroupAuthorizationFailedError) as error:
        raise _RefusedError(f"this user is not authorized to read {what} ({error})") from None
    except KafkaError as error:
        raise StreamError(f"cannot read {what}: {error}") from None


def _is_listening(connection: Connection) -> bool:
    """Tells a broker that is gone from one that refuses this client."""
    for server in connection.servers:
        host, _, port = server.rpartition(":")
        with suppress(OSError), socket.create_connection((host.strip("[]"), int(port)), timeout=1):
            return True
    return False


def _remembering(fetch: Callable[[str], Library]) -> Callable[[str], Library | None]:
    cached = lru_cache(maxsize=4)(fetch)

    def find(version: str) -> Library | None:
        with suppress(LibraryError):
            return cached(version)
        return None

    return find
