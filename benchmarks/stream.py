"""A worker on Apache Kafka: its rate with one particle a message and with packs, and its latency."""

import threading
import time
from collections.abc import Iterator
from contextlib import closing

import msgspec
import numpy as np
from kafka import TopicPartition

from benchmarks.cluster import CITY_AIR, PARTICLES, Cluster, cluster, real_particles
from benchmarks.commands import measure
from benchmarks.files import COPIES, label_copies
from benchmarks.released import PEAK_LISTS, write_peak_lists
from benchmarks.workload import verdict
from ionstream import Particle
from ionstream.particle import ParticleHeader
from ionstream.stream.source.feed import paced
from ionstream.stream.transport.clients import make_consumer
from ionstream.stream.transport.topics import Topics

PACK = 100
TRICKLE, TRICKLED = 100, 3_000


def latencies(kafka: Cluster) -> np.ndarray:
    """Seconds from handing a particle to the source until a consumer of the labels topic has its label set."""
    topics, sent, received = Topics(prefix="latency"), {}, {}

    def stamped() -> Iterator[Particle]:
        for particle in paced(real_particles(TRICKLED), TRICKLE):
            sent[particle.seq] = time.perf_counter()
            yield particle

    with kafka.worker(topics) as worker, closing(make_consumer(kafka.connection)) as consumer:
        kafka.send(topics, real_particles(TRICKLE))
        worker.reach(TRICKLE)
        consumer.assign([TopicPartition(topics.labels, number) for number in range(topics.partitions)])
        earlier = 0
        while earlier < TRICKLE:
            earlier += sum(map(len, consumer.poll(100).values()))
        threading.Thread(target=kafka.send, args=(topics, stamped()), daemon=True).start()
        deadline = time.monotonic() + 3 * TRICKLED / TRICKLE
        while len(received) < TRICKLED and time.monotonic() < deadline:
            for message in (message for batch in consumer.poll(100).values() for message in batch):
                received[msgspec.json.decode(message.value, type=ParticleHeader).seq] = time.perf_counter()
    return np.array([received.get(seq, np.inf) - moment for seq, moment in sent.items()])


def city_air(kafka: Cluster) -> bool:
    peak_lists = write_peak_lists(kafka.folder / "air.jsonl")
    from_file = PEAK_LISTS / measure("label", peak_lists, "-o", kafka.folder / "labels.jsonl", cores=1).seconds
    packed = kafka.top_rate("air-packed", pack=PACK, workload=CITY_AIR)
    single = kafka.top_rate("air-single", total=PEAK_LISTS, workload=CITY_AIR)
    print(f"City air, a second: label {from_file:,.0f}; a worker {single:,.0f}, or {packed:,.0f} with --pack {PACK}")
    return verdict("city air: a worker with packs over one-core label", packed / from_file, at_least=0.7)


def run() -> bool:
    with cluster() as kafka:
        from_file, _ = label_copies(kafka.folder, COPIES, cores=1)
        kafka.top_rate("warm-up", total=PARTICLES // 2)  # the broker's own JIT
        bare = kafka.top_rate("bare", module="benchmarks.echo_worker")
        single = kafka.top_rate("single")
        packed = kafka.top_rate("packed", total=2 * PARTICLES, pack=PACK)
        air_is_met = city_air(kafka)
        median, slow = 1e3 * np.percentile(latencies(kafka), [50, 99])
    print(f"EDAM, a second: label {from_file:,.0f}; a worker without labeling {bare:,.0f}")
    print(
        f"A worker: {single:,.0f} with one a message, {packed:,.0f} with --pack {PACK}; median latency {median:.0f} ms"
    )
    return all(
        [
            air_is_met,
            verdict("a worker over the same without labeling", single / bare, at_least=0.7),
            verdict("a worker with packs over one-core label", packed / from_file, at_least=0.7),
            verdict(f"99th percentile latency at {TRICKLE} a second, ms", slow, at_most=100),
        ]
    )
