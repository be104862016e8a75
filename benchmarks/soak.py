"""Ten minutes at half of a worker's top rate, on Apache Kafka: lag and memory must stay flat."""

import threading
import time

import numpy as np

from benchmarks.cluster import cluster, real_particles
from benchmarks.workload import verdict
from ionstream.stream.source.feed import paced
from ionstream.stream.transport.topics import Topics

SECONDS = 600
SAMPLE_SECONDS = 2


def run() -> bool:
    topics, samples = Topics(prefix="soak"), []
    with cluster() as kafka:
        rate = kafka.top_rate("top") / 2
        total = round(rate * SECONDS)
        with kafka.worker(topics) as worker:
            kafka.send(topics, real_particles(1))
            _, began = worker.reach(1)
            source = threading.Thread(target=kafka.send, args=(topics, paced(real_particles(total), rate)), daemon=True)
            source.start()
            while source.is_alive() and time.perf_counter() - began < 1.2 * SECONDS:
                source.join(SAMPLE_SECONDS)
                samples.append(
                    [worker.metric(name) for name in ("ionstream_consumer_lag", "process_resident_memory_bytes")]
                )
            done, ended = worker.reach(0.999 * total if not source.is_alive() else 0)
    minutes = np.array_split(np.array(samples), SECONDS // 60)
    lags, megabytes = (np.array([np.median(minute[:, column]) for minute in minutes]) for column in (0, 1))
    print(f"Soak: {done:,.0f} particles at {rate:,.0f} a second")
    print("Median lag, by minute:", *(f"{lag:.0f}" for lag in lags), f"(largest: {np.max(samples, axis=0)[0]:.0f})")
    print("Worker's megabytes, by minute:", *(f"{size / 1e6:.0f}" for size in megabytes))
    return all(
        [
            verdict("share of the planned rate that was labeled", done / (ended - began) / rate, at_least=0.98),
            verdict("lag in the last minute, in seconds of input", lags[-1] / rate, at_most=1),
            verdict("memory in the last minute over the second", megabytes[-1] / megabytes[1], at_most=1.05),
        ]
    )
