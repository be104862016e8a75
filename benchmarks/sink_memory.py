"""The peak memory of `ionstream record` on a long stream, against that on a quarter of it."""

import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from benchmarks.workload import verdict
from ionstream.particle import ParticleHeader, encode_record
from ionstream.stream.embedded.broker import EmbeddedBroker
from ionstream.stream.stopping import Stop
from ionstream.stream.transport.clients import ensure_topics, make_producer
from ionstream.stream.transport.connection import Connection
from ionstream.stream.transport.topics import Topics, message_key

# The short stream must be long enough to fill the fetch buffers and the page cache of SQLite.
SHORT, LONG = 250_000, 1_000_000
# A child's peak starts from its parent's size, so a small process stands between this one and `record`.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def fill(connection: Connection, numbers: range) -> None:
    """Every other seq is left out, the worst case for a sink that remembers ranges of them."""
    topics = Topics()
    ensure_topics(connection, topics, Stop())
    with closing(make_producer(connection, topics)) as producer:
        for number in numbers:
            record = ParticleHeader(source="site", seq=2 * number + 1, id="x" * 100)
            producer.send(topics.labels, encode_record(record), key=message_key(record))
            if number % 5_000 == 0:
                producer.flush()
        producer.flush()


def peak_of_record(connection: Connection, count: int) -> float:
    """Megabytes."""
    with tempfile.TemporaryDirectory() as out:
        record = ("-m", "ionstream", "record", "--broker", connection.broker, "--out", out, "--until-idle", "0")
        done = subprocess.run([sys.executable, "-c", MEASURE, sys.executable, *record], capture_output=True, check=True)
        with Path(out, "labels.jsonl").open("rb") as file:
            if (written := sum(1 for _ in file)) != count:
                raise RuntimeError(f"record wrote {written:,} of {count:,} lines")
    peak = int(done.stdout) * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(f"Sink, {count:,} records: {peak:.0f} MB at most")
    return peak


def run() -> bool:
    with closing(EmbeddedBroker()) as broker:
        fill(broker.connection, range(SHORT))
        short = peak_of_record(broker.connection, SHORT)
        fill(broker.connection, range(SHORT, LONG))
        long = peak_of_record(broker.connection, LONG)
    return verdict("sink memory, four times the stream", long / short, at_most=1.15)
