"""Group particles into batches without holding back those that a slow pipe has already sent."""

from collections.abc import Iterable, Iterator
from itertools import islice

from ionstream.common.read_ahead import ReadAhead
from ionstream.particle import Particle

_CHECK_SECONDS = 0.2  # On Windows, Ctrl-C does not end a wait that has no time limit.


def full_batches(particles: Iterable[Particle], size: int) -> Iterator[list[Particle]]:
    """Batches of `size`, and then the rest. For input that never has to be waited for."""
    remaining = iter(particles)
    while batch := list(islice(remaining, size)):
        yield batch


def prompt_batches(particles: Iterable[Particle], size: int) -> Iterator[list[Particle]]:
    """Batches of whatever has arrived, up to `size`. A thread does the waiting, and reads one batch ahead at most."""
    reader = ReadAhead(particles, size)
    batch: list[Particle] = []
    try:
        while not reader.ended:
            particle = reader.next_within(_CHECK_SECONDS)
            if particle is not None:
                batch.append(particle)
            if batch and (len(batch) == size or not reader.has_item()):
                yield batch
                batch = []
        if reader.error is not None:
            raise reader.error
    finally:
        reader.abandon()
