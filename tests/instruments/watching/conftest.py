import os

import pytest

from ionstream.instruments.options import ReadOptions
from ionstream.instruments.reading import read_particles
from ionstream.instruments.watching.checkpoints import Checkpoints
from ionstream.instruments.watching.settings import WatchSettings
from ionstream.instruments.watching.tally import Tally
from ionstream.instruments.watching.watcher import Watcher


class Bench:
    """A watcher on a clock that moves only when told to. Its patience is 30 s."""

    def __init__(self, folder):
        self.root, self._state, self.now, self.sent = folder / "data", folder / "place", 0.0, []
        self.root.mkdir()
        self._start()

    def _start(self):
        self.places, self.tally = Checkpoints(self._state), Tally()
        self.watcher = Watcher(self.root, ReadOptions(), WatchSettings(), self.places, self.tally, lambda: self.now)

    def close(self):
        self.watcher.close()
        self.places.close()

    def restart(self):
        self.close()
        self._start()

    def poll(self, after=1, *, commit=True, at_rest=True):
        """The seq of each particle that one poll gives."""
        self.now += after
        for path in self.root.rglob("*.*") if at_rest else ():
            if (written := path.stat().st_mtime_ns) > 10**18:
                os.utime(path, ns=(written - 10**18,) * 2)
        particles = [particle for batch in self.watcher.poll() for particle in batch]
        if commit:
            self.places.commit()
            self.sent += particles
        return [particle.seq for particle in particles]

    def agrees_with_convert(self):
        def in_order(particles):
            return sorted(particles, key=lambda particle: (particle.source, particle.seq))

        return self.sent and in_order(self.sent) == in_order(read_particles(self.root, on_error=lambda _: None))


@pytest.fixture
def bench(tmp_path):
    made = Bench(tmp_path)
    yield made
    made.close()
