"""Particles read ahead in a thread, so that a slow or blocked input never holds up deliveries or a stop."""

import queue
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress

from ionstream.particle import Particle
from ionstream.stream.stopping import Stop

_READ_AHEAD = 1_000


class Feed:
    def __init__(self, particles: Iterable[Particle]) -> None:
        self.ended = False
        self.error: BaseException | None = None  # why the input ended early; set before `ended`
        self._queue: queue.Queue[Particle | None] = queue.Queue(_READ_AHEAD)
        threading.Thread(target=self._read, args=(particles,), daemon=True).start()

    def wait_for_first(self, stop: Stop) -> bool:
        """Whether there is any particle at all."""
        while not self._queue.qsize() and not stop:
            time.sleep(0.01)
        return not stop and self._queue.queue[0] is not None

    def take(self, most: int, wait: float = 0) -> list[Particle]:
        """Up to `most` of the particles that are ready, waiting `wait` seconds for the first."""
        taken: list[Particle] = []
        with suppress(queue.Empty):
            while not self.ended and len(taken) < most:
                particle = self._queue.get(timeout=0 if taken else wait)
                if particle is None:
                    self.ended = True
                else:
                    taken.append(particle)
        return taken

    def _read(self, particles: Iterable[Particle]) -> None:
        try:
            for particle in particles:
                self._queue.put(particle)
        except BaseException as error:
            self.error = error
        self._queue.put(None)


def paced(particles: Iterable[Particle], rate: float) -> Iterator[Particle]:
    """`rate` particles a second. After a hold-up it makes up for one second at most, so there is no flood."""
    due = time.monotonic()
    for particle in particles:
        now = time.monotonic()
        if due > now:
            time.sleep(due - now)
        yield particle
        due = max(due, now - 1) + 1 / rate
