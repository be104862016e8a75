"""What each codec costs a worker, as a share of its CPU time, and how much it saves."""

import time
from collections.abc import Callable, Sequence

from aiokafka import codec

from benchmarks.workload import particles, verdict
from ionstream import Labeler, Particle
from ionstream.particle import encode_record
from ionstream.stream.transport.connection import DEFAULT_COMPRESSION
from ionstream.stream.transport.dead_letters import Message
from ionstream.stream.transport.topics import Topics
from ionstream.stream.worker.batches import label_messages

PARTICLES = 1_500
BATCH = 30  # messages that are compressed together


def cpu_seconds(work: Callable[[], object]) -> float:
    spent = []
    for _ in range(3):
        began = time.process_time()
        work()
        spent.append(time.process_time() - began)
    return min(spent)


def batches(values: Sequence[bytes]) -> list[bytes]:
    return [b"".join(values[start : start + BATCH]) for start in range(0, len(values), BATCH)]


def measure(name: str, sent: list[bytes], results: list[bytes]) -> tuple[float, float]:
    """The CPU seconds to unpack the particles and pack the results, and how many times smaller all of them get."""
    encode, decode = getattr(codec, f"{name}_encode"), getattr(codec, f"{name}_decode")
    packed = [bytes(encode(batch)) for batch in sent]
    seconds = cpu_seconds(lambda: (list(map(decode, packed)), list(map(encode, results))))
    return seconds, sum(map(len, sent + results)) / sum(map(len, [*packed, *map(encode, results)]))


def shares(sample: Sequence[Particle]) -> dict[str, float]:
    """An upper bound, since the time that a worker spends in Faust and on the network is left out."""
    labeler, topics = Labeler(), Topics()
    labeler.warm_up()
    values = list(map(encode_record, sample))
    messages = [Message(topics.particles, 0, offset, 0, value) for offset, value in enumerate(values)]
    labeling = cpu_seconds(lambda: label_messages(messages, labeler, topics))
    outputs = label_messages(messages, labeler, topics).outputs
    results = [
        batch
        for topic in (topics.labels, topics.transactions)
        for batch in batches([output.value for output in outputs if output.topic == topic])
    ]
    print(f"Labeling takes {1e6 * labeling / len(sample):.0f} us a particle")
    found = {"none": 0.0}
    for name in ("gzip", "snappy", "lz4", "zstd"):
        seconds, ratio = measure(name, batches(values), results)
        found[name] = seconds / (seconds + labeling)
        print(f"{name}: {1e6 * seconds / len(sample):.0f} us, {found[name]:.1%} of the rate; {ratio:.1f} times smaller")
    return found


def run() -> bool:
    found = shares(particles()[:PARTICLES])
    return verdict(f"share of a worker's rate lost to {DEFAULT_COMPRESSION}", found[DEFAULT_COMPRESSION], at_most=0.1)
