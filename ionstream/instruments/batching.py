"""Group particles into batches without holding back those that a slow pipe has already sent."""

import queue
import threading
from collections.abc import Iterable, Iterator
from itertools import islice

from ionstream.particle import Particle

_CHECK_SECONDS = 0.2


def full_batches(particles: Iterable[Particle], size: int) -> Iterator[list[Particle]]:
    """Batches of `size`, and then the rest. For input that never has to be waited for."""
    remaining = iter(particles)
    while batch := list(islice(remaining, size)):
        yield batch


def prompt_batches(particles: Iterable[Particle], size: int) -> Iterator[list[Particle]]:
    """Batches of whatever has arrived, up to `size`. A thread does the waiting, and reads one batch ahead at most."""
    arrived: queue.Queue[Particle | BaseException | None] = queue.Queue(size)
    abandoned = threading.Event()

    def hand_over(item: Particle | BaseException | None) -> bool:
        while not abandoned.is_set():
            try:
                arrived.put(item, timeout=_CHECK_SECONDS)
            except queue.Full:
                continue
            return True
        return False

    def read() -> None:
        try:
            if all(map(hand_over, particles)):
                hand_over(None)
        except BaseException as error:
            hand_over(error)

    def receive() -> Particle | BaseException | None:
        # On Windows, Ctrl-C does not end a wait that has no time limit.
        while True:
            try:
                return arrived.get(timeout=_CHECK_SECONDS)
            except queue.Empty:
                continue

    # A daemon, because a read from a silent pipe cannot be interrupted.
    threading.Thread(target=read, name="read-particles", daemon=True).start()
    batch: list[Particle] = []
    try:
        while isinstance(item := receive(), Particle):
            batch.append(item)
            if len(batch) == size or arrived.empty():
                yield batch
                batch = []
        if batch:
            yield batch
        if item is not None:
            raise item
    finally:
        abandoned.set()
