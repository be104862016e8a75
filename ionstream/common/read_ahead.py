"""Read an input in a thread of its own, so that its user chooses how long to wait for it."""

import queue
import threading
from collections.abc import Iterable
from typing import Generic, TypeVar

Item = TypeVar("Item")

_CHECK_SECONDS = 0.2


class ReadAhead(Generic[Item]):
    """Holds up to `most` of the items, none of which may be None."""

    def __init__(self, items: Iterable[Item], most: int) -> None:
        self.ended = False  # whether the last item has been taken, and the end seen
        self.error: BaseException | None = None  # why the input ended early; set before `ended`
        self._queue: queue.Queue[Item | None] = queue.Queue(most)  # None marks the end
        self._abandoned = threading.Event()
        # A daemon, because a read from a silent pipe cannot be interrupted.
        threading.Thread(target=self._read, args=(items,), name="read-ahead", daemon=True).start()

    def must_wait(self) -> bool:
        """Whether neither an item nor the end has arrived."""
        return self._queue.empty()

    def has_item(self) -> bool:
        return not self._queue.empty() and self._queue.queue[0] is not None

    def next_within(self, seconds: float) -> Item | None:
        """The next item, or None if the input has ended or nothing came in time."""
        if self.ended:
            return None
        try:
            item = self._queue.get(timeout=seconds)
        except queue.Empty:
            return None
        self.ended = item is None
        return item

    def abandon(self) -> None:
        """Let the thread end, as soon as the read that is under way returns."""
        self._abandoned.set()

    def _read(self, items: Iterable[Item]) -> None:
        try:
            for item in items:
                if not self._hand_over(item):
                    return
        except BaseException as error:
            self.error = error
        self._hand_over(None)

    def _hand_over(self, item: Item | None) -> bool:
        while not self._abandoned.is_set():
            try:
                self._queue.put(item, timeout=_CHECK_SECONDS)
            except queue.Full:
                continue
            return True
        return False
