"""The loop of `watch`: deliver each batch, save the checkpoint, and send again what the broker has lost."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import Protocol

from kafka.errors import KafkaError

from ionstream.particle import Particle
from ionstream.stream.source.read_back import Journal, Loss, ReadBack
from ionstream.stream.source.sender import Receipt, Source
from ionstream.stream.source.watch_metrics import WatchMetrics
from ionstream.stream.stopping import Stop
from ionstream.stream.transport.connection import Connection, StreamError

_CHECK_SECONDS = 5.0
_REPORT_SECONDS = 0.5

log = logging.getLogger(__name__)


class Origin(Protocol):
    """Where the particles come from, and can come from again."""

    @property
    def journal(self) -> Journal: ...

    @property
    def refusals(self) -> int: ...

    def follow(self, stopped: Callable[[], bool]) -> Iterator[list[Particle]]: ...

    def confirm(self, receipts: Sequence[Receipt | None]) -> None: ...

    def send_again(self, ids: Sequence[int]) -> None: ...

    def start_over(self) -> None: ...

    def backlog(self) -> int: ...


class Relay:
    def __init__(
        self, connection: Connection, source: Source, origin: Origin, metrics: WatchMetrics, stop: Stop
    ) -> None:
        self._connection = connection
        self._source = source
        self._origin = origin
        self._metrics = metrics
        self._stop = stop
        self._checked_at = -math.inf
        self._reported_at = -math.inf
        self._check_failed = False

    def run(self, on_progress: Callable[[], None] = lambda: None) -> None:
        """Until a stop, or until the origin ends and the broker still has all that it gave."""
        try:
            reader = ReadBack(self._connection, self._source.topic, self._stop, self._metrics.status.beat)
        except KafkaError as error:
            raise StreamError(f"cannot read from the broker at {self._connection.broker}: {error}") from None
        with closing(reader):
            self._check(reader)
            while not self._stop:
                for batch in self._origin.follow(lambda: bool(self._stop)):
                    self._deliver(batch)
                    if time.monotonic() - self._checked_at >= _CHECK_SECONDS:
                        self._check(reader)
                    self._report()
                    self._metrics.status.beat()
                    on_progress()
                if not self._check(reader):
                    return

    def _deliver(self, batch: list[Particle]) -> None:
        try:
            receipts = self._source.deliver(batch, self._stop, self._report)
        except StreamError as error:
            raise StreamError(f"{error}. Start watch again, and it carries on from its checkpoint") from None
        # Only now: after a crash at any earlier point, the batch is read again.
        self._origin.confirm(receipts)
        self._metrics.count_delivered(sum(receipt is not None for receipt in receipts))

    def _report(self) -> None:
        if time.monotonic() - self._reported_at < _REPORT_SECONDS:
            return
        self._reported_at = time.monotonic()
        self._metrics.lag.set(self._origin.backlog() + self._source.unconfirmed)
        self._metrics.note_refusals(self._origin.refusals + self._source.counts.refused)
        is_away = self._source.is_held_up or self._check_failed
        self._metrics.status.trouble = "the broker does not answer" if is_away else None

    def _check(self, reader: ReadBack) -> bool:
        """Whether there is anything to send again. A check that fails is left to the next, or to the next `watch`."""
        journal, found = self._origin.journal, False
        try:
            for partition in journal.partitions():
                if self._stop:
                    return False
                if loss := reader.find_loss(journal, partition):
                    self._mend(partition, loss)
                    found = True
                journal.note_checked(partition)
                self._origin.confirm([])
        except KafkaError as error:
            if not self._check_failed:
                log.warning("The broker at %s does not answer (%s). Trying on.", self._connection.broker, error)
            self._check_failed = True
        else:
            if self._check_failed:
                log.info("The broker at %s answers again.", self._connection.broker)
            self._check_failed = False
        self._checked_at = time.monotonic()
        return found

    def _mend(self, partition: int, loss: Loss) -> None:
        if loss.is_cut:
            self._metrics.count_cut(len(loss.ids))
            log.error(
                "The broker lost %s particles of %s partition %d after confirming them, as in a power cut. "
                "They are sent again.",
                *(f"{len(loss.ids):,}", self._source.topic, partition),
            )
        self._origin.send_again(loss.ids)
        if loss.beyond_journal:
            log.warning("The loss may reach back further than the checkpoint tells, so everything is sent again.")
            self._origin.start_over()
