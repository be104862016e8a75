"""Full records from particles in memory, on one core, against the labeling paper's Crawling."""

import time

from benchmarks.workload import LIBRARY, baseline_rate, particles, verdict
from ionstream import Labeler, Library, Settings

PASSES = 5
BATCH = 256


def rate_of(labeler: Labeler) -> float:
    labeler.warm_up()
    started = time.perf_counter()
    for _ in range(PASSES):
        for start in range(0, len(particles()), BATCH):
            labeler.encode_batch(particles()[start : start + BATCH])
    return PASSES * len(particles()) / (time.perf_counter() - started)


def run() -> bool:
    library, baseline = Library.load(LIBRARY), baseline_rate()
    rates = {name: rate_of(Labeler(library, Settings(algorithm=name))) for name in ("auto", "dfs", "bounding")}
    for name, rate in rates.items():
        print(f"Kernel, --algorithm {name}: {rate:,.0f} spectra a second")
    return verdict("kernel over baseline", rates["auto"] / baseline, at_least=1000)
