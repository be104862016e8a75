"""Particles read ahead in a thread, so that a slow or blocked input never holds up deliveries or a stop."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta

from ionstream.common.read_ahead import ReadAhead
from ionstream.particle import Particle
from ionstream.stream.stopping import Stop

_READ_AHEAD = 1_000
_FILL_SECONDS = 0.25
_LONG_GAP = 30.0  # seconds
_LONGEST_SLEEP = 86_400.0

log = logging.getLogger(__name__)


class Feed(ReadAhead[Particle]):
    def __init__(self, particles: Iterable[Particle]) -> None:
        super().__init__(particles, _READ_AHEAD)

    def wait_for_first(self, stop: Stop) -> bool:
        """Whether there is any particle at all."""
        while self.must_wait() and not stop:
            time.sleep(0.01)
        return not stop and self.has_item()

    def take(self, most: int, wait: float = 0) -> list[Particle]:
        """Up to `most` of the particles that are ready, waiting `wait` seconds for the first."""
        taken: list[Particle] = []
        while len(taken) < most and (particle := self.next_within(0 if taken else wait)) is not None:
            taken.append(particle)
        return taken

    def take_packs(self, most: int, pack: int, wait: float = 0) -> list[Particle]:
        """As `take`, but about `most`, and in whole packs unless the input ends or is too slow to fill one."""
        taken = self.take(most, wait)
        deadline = time.monotonic() + _FILL_SECONDS
        while len(taken) % pack and not self.ended and (left := deadline - time.monotonic()) > 0:
            taken += self.take(-len(taken) % pack, left)
        return taken


def paced(particles: Iterable[Particle], rate: float) -> Iterator[Particle]:
    """`rate` particles a second. After a hold-up it makes up for one second at most, so there is no flood."""
    due = time.monotonic()
    for particle in particles:
        now = time.monotonic()
        if due > now:
            time.sleep(due - now)
        yield particle
        due = max(due, now - 1) + 1 / rate


def at_recorded_pace(
    particles: Iterable[Particle],
    speed: float,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> Iterator[Particle]:
    """Give each particle when its time comes round again, on a clock that runs `speed` times as fast.

    One with no time, or whose moment has passed, goes at once. A source that starts earlier than the one before it is
    timed from its own first particle, so that inputs need not be named in order.
    """
    warned: set[str] = set()

    def warn_once(message: str, particle: Particle) -> None:
        if message not in warned:
            warned.add(message)
            log.warning("Particle %d of %.200s %s", particle.seq, particle.source, message)

    # By source and whether its times have a zone: the latest time so far, and the moment at which that was due.
    latest: dict[tuple[str, bool], tuple[datetime, float]] = {}
    previous: tuple[str, bool] | None = None
    for particle in particles:
        if particle.time is None:
            warn_once("has no time, so --speed sends it and any others like it at once; --rate paces them.", particle)
            yield particle
            continue
        key = (particle.source, particle.time.tzinfo is not None)
        if key not in latest:
            follows = previous and previous[1] == key[1] and latest[previous][0] <= particle.time
            latest[key] = latest[previous] if previous and follows else (particle.time, clock())
        previous, (then, due) = key, latest[key]
        if particle.time < then:
            warn_once("is earlier than one before it, so it and any others like it are sent at once.", particle)
        else:
            due += (particle.time - then).total_seconds() / speed
            latest[key] = (particle.time, due)
            if (wait := due - clock()) >= _LONG_GAP:
                shown = timedelta(seconds=round(min(wait, timedelta.max.days * 86_400)))
                log.info("Waiting %s for the particle of %s.", shown, particle.time.isoformat())
            while wait > 0:
                sleep(min(wait, _LONGEST_SLEEP))
                wait -= _LONGEST_SLEEP
        yield particle
