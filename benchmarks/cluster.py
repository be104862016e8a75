"""The shipped one-node Apache Kafka, with real workers and sources on it."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count, cycle, islice
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from benchmarks.released import released_peak_lists
from benchmarks.workload import LIBRARY, particles
from ionstream import Labeler, Particle
from ionstream.particle import decode_particle
from ionstream.stream.source.sender import SourceCounts, send_particles
from ionstream.stream.stopping import Stop
from ionstream.stream.transport.connection import Connection
from ionstream.stream.transport.topics import Topics
from tests.stream.apache import ApacheKafka
from tests.stream.rig import free_port
from tests.stream.station import counted

PARTICLES = 100_000


class Workload(NamedTuple):
    particles: Callable[[], list[Particle]]
    library: str | Path


EDAM = Workload(particles, LIBRARY)
CITY_AIR = Workload(lambda: list(map(decode_particle, released_peak_lists())), "builtin")


def real_particles(total: int, workload: Workload = EDAM) -> Iterator[Particle]:
    numbered = zip(cycle(workload.particles()), count(1))
    return (replace(particle, seq=seq) for particle, seq in islice(numbered, total))


class Worker:
    def __init__(self, process: subprocess.Popen[bytes], port: int) -> None:
        self.process, self._port = process, port

    def metric(self, name: str) -> float:
        if self.process.poll() is not None:
            sys.exit(f"the worker exited with status {self.process.returncode}")
        return counted(self._port, name)

    def reach(self, labeled: float) -> tuple[float, float]:
        """Wait until it has labeled that many. Gives the count then, and the time."""
        while (done := self.metric("ionstream_particles_total")) < labeled:
            time.sleep(0.25)
        return done, time.perf_counter()


class Cluster:
    def __init__(self, address: str, folder: Path) -> None:
        self.connection, self.folder = Connection(broker=address), folder

    def send(self, topics: Topics, stream: Iterator[Particle], pack: int = 1) -> None:
        send_particles(self.connection, topics, stream, SourceCounts(), Stop(), pack=pack)

    @contextmanager
    def running(self, module: str, topics: Topics, *arguments: object) -> Iterator[subprocess.Popen[bytes]]:
        flags = ("--broker", self.connection.broker, "--topic-prefix", topics.prefix, "--log-level", "error")
        process = subprocess.Popen([sys.executable, "-m", module, *map(str, arguments), *flags])
        try:
            yield process
        finally:
            process.kill()
            process.wait()

    @contextmanager
    def worker(self, topics: Topics, module: str = "ionstream", workload: Workload = EDAM) -> Iterator[Worker]:
        port = free_port()
        with self.running(module, topics, "worker", "--library", workload.library, "--web-port", port) as process:
            yield Worker(process, port)

    def top_rate(
        self,
        prefix: str,
        *,
        total: int = PARTICLES,
        pack: int = 1,
        module: str = "ionstream",
        workload: Workload = EDAM,
    ) -> float:
        """A worker's rate through a backlog, leaving out its start and the backlog's end."""
        topics = Topics(prefix=prefix)
        self.send(topics, real_particles(total, workload), pack)
        with self.worker(topics, module, workload) as worker:
            (first, began), (last, ended) = worker.reach(0.1 * total), worker.reach(0.9 * total)
        return (last - first) / (ended - began)


@contextmanager
def cluster() -> Iterator[Cluster]:
    Labeler().warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        node = ApacheKafka(scratch, as_shipped=True)
        try:
            yield Cluster(node.address, Path(scratch))
        finally:
            node.kill()
