"""Real Apache Kafka for the tests, started by deploy/kafka/start."""

import os
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from ionstream.stream.transport.topics import Topics
from tests.stream.rig import free_port, wait_for

START = Path(__file__).resolve().parents[2] / "deploy/kafka/start"
QUICK = {
    # After kill -9 the node may not register again until its old session has run out, by default in 9 s.
    "broker.session.timeout.ms": 3_000,
    "broker.heartbeat.interval.ms": 300,
    "group.min.session.timeout.ms": 1_000,
    "log.cleaner.dedupe.buffer.size": 4_000_000,
    # No test needs the disk itself: a power cut is made by cutting the files.
    "log.flush.interval.messages": 2**62,
}


class ApacheKafka:
    """A running node with its data in `folder`.

    `properties` override any of the broker's. In their values `{port}` and `{controller_port}` stand for the two ports
    chosen here, as in `listeners=PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller_port},SSL://...`.
    `as_shipped` leaves out the settings that make tests quick.
    """

    def __init__(self, folder, properties=None, *, as_shipped=False):
        for program in ("java", "mvn"):
            if not shutil.which(program):
                pytest.skip(f"Apache Kafka needs Java 17 and Maven, and {program} is not on the PATH")
        subprocess.run([START, "--resolve"], check=True, stdout=subprocess.DEVNULL)
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port, self.controller_port = free_port(), free_port()
        self.address = f"127.0.0.1:{self.port}"
        properties = ({} if as_shipped else QUICK) | (properties or {})
        text = "".join(f"{key}={value}\n" for key, value in properties.items())
        text = text.replace("{port}", str(self.port)).replace("{controller_port}", str(self.controller_port))
        (self.folder / "extra.properties").write_text(text)
        self.topics = Topics()
        self._process = None
        self.start()

    @property
    def output(self):
        return (self.folder / "kafka.log").read_text()

    def start(self):
        """Start it on the same data and ports, unless it is running."""
        if self._process:
            return
        ports = ("--port", str(self.port), "--controller-port", str(self.controller_port))
        command = [START, *ports, "--data", self.folder / "data", "--properties", self.folder / "extra.properties"]
        with (self.folder / "kafka.log").open("wb") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
        try:
            wait_for(lambda: "Kafka Server started" in self.output or self._process.poll() is not None)
            assert self._process.poll() is None, self.output
        except BaseException:
            self.kill()
            raise

    def kill(self):
        """kill -9."""
        if self._process and self._process.poll() is None:
            os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
        self._process = None

    def restart(self):
        self.kill()
        self.start()

    def log_sizes(self, *topics):
        """The size of each segment of these topics, or of all in `self.topics`. Call while nothing is being sent."""
        patterns = [f"{topic}-[0-9]*" for topic in topics] or [f"{self.topics.prefix}.*"]
        folders = [folder for pattern in patterns for folder in (self.folder / "data/log").glob(pattern)]
        return {segment: segment.stat().st_size for folder in folders for segment in folder.glob("*.log")}

    def power_cut(self, sizes):
        """kill -9, and lose what those topics took since `log_sizes` gave `sizes`. Then call `start`."""
        assert sizes, "the topics did not exist yet"
        self.kill()
        for folder in {segment.parent for segment in sizes}:
            for segment in folder.glob("*.log"):
                os.truncate(segment, sizes.get(segment, 0))
