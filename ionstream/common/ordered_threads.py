"""Work on batches in several threads, and hand on the results in the order of the batches."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Generic, TypeVar

Batch = TypeVar("Batch")
Result = TypeVar("Result")

_AHEAD = 3  # batches a thread


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def map_in_order(work: Callable[[Batch], Result], batches: Iterable[Batch], threads: int) -> Iterator[Result]:
    """As `map`, with threads that work a few batches ahead. For batches that never have to be waited for.

    The batches are taken in the caller's thread, which counts as one of the `threads`. An error is raised once the
    results before it have been given.
    """
    if threads == 1:
        yield from map(work, batches)
        return
    pool = ThreadPoolExecutor(threads - 1, "work-ahead")
    pending: deque[Future[Result]] = deque()
    remaining = iter(batches)
    try:
        while True:
            try:
                batch = next(remaining)
            except Exception as ending:
                while pending:
                    yield _result_of(pending.popleft())
                if isinstance(ending, StopIteration):
                    return
                raise
            pending.append(pool.submit(work, batch))
            if len(pending) > _AHEAD * threads:
                yield _result_of(pending.popleft())
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _result_of(future: Future[Result]) -> Result:
    while not wait([future], 0.2).done:
        pass  # On Windows, Ctrl-C does not end a wait that has no time limit.
    return future.result()


def work_in_order(
    batches: Iterable[Batch], work: Callable[[Batch], Result], hand_on: Callable[[Result], None], threads: int
) -> None:
    """An error in any of the three is raised here, once the results before it have been handed on."""
    if threads == 1:
        for batch in batches:
            hand_on(work(batch))
        return
    crew = _Crew(iter(batches), work, hand_on, threads)
    try:
        for _ in range(threads):
            # Daemons, because a read from a silent pipe cannot be interrupted.
            threading.Thread(target=crew.serve, daemon=True).start()
        while not crew.ended.wait(0.2):
            pass  # On Windows, Ctrl-C does not end a wait that has no time limit.
    finally:
        crew.halt()
    if not isinstance(crew.ending, StopIteration):
        raise crew.ending


class _Crew(Generic[Batch, Result]):
    """Each thread reads a batch and works on it, then hands on whatever is next in line.

    With no thread set aside for reading or writing, the result of a slow pipe's batch never waits for the next one.
    """

    def __init__(
        self, batches: Iterator[Batch], work: Callable[[Batch], Result], hand_on: Callable[[Result], None], threads: int
    ) -> None:
        self.ended = threading.Event()
        self.ending: BaseException = StopIteration()
        self._batches, self._work, self._hand_on = batches, work, hand_on
        self._reading, self._handing = threading.Lock(), threading.Lock()
        self._room = threading.Semaphore(_AHEAD * threads)
        self._taken = self._handed = 0
        self._finished: dict[int, Result | BaseException] = {}

    def serve(self) -> None:
        while self._room.acquire() and not self.ended.is_set():
            result: Result | BaseException
            try:
                with self._reading:
                    number, self._taken = self._taken, self._taken + 1
                    batch = next(self._batches)
                result = self._work(batch)
            except BaseException as error:
                result = error
            with self._handing:
                self._finished[number] = result
                self._hand_on_those_due()
            if isinstance(result, BaseException):
                return

    def halt(self) -> None:
        """Let a write that is under way end, so that no line is torn, and allow no more."""
        self.ended.set()
        self._room.release(self._taken + 1)
        if self._handing.acquire(timeout=2):
            self._handing.release()

    def _hand_on_those_due(self) -> None:
        while self._handed in self._finished and not self.ended.is_set():
            result = self._finished.pop(self._handed)
            self._handed += 1
            self._room.release()
            try:
                if isinstance(result, BaseException):
                    raise result
                self._hand_on(result)
            except BaseException as error:
                self.ending = error
                self.ended.set()
