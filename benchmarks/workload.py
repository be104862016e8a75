"""The real recordings that the benchmarks run on, and the baseline's rate on them."""

import os
import time
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.baseline import PaperCrawling
from ionstream import Labeler, Library, Particle, Settings, read_particles
from ionstream.particle import POLARITIES

DATA = Path(os.environ.get("IONSTREAM_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")).resolve()
SPECTRA, LIBRARY = DATA / "edam" / "spc_positive.txt", DATA / "edam" / "pion-sigs.txt"
AMBIENT = DATA / "tsi-ambient"
SAMPLE = 100


@cache
def particles() -> list[Particle]:
    return list(read_particles(SPECTRA))


@cache
def baseline_rate() -> float:
    """Spectra a second on the EDAM workload."""
    return crawling_rate(particles(), Library.load(LIBRARY), SAMPLE)


def crawling_rate(population: list[Particle], library: Library, size: int) -> float:
    """Particles a second. Its time follows the label count, so the sample is spread evenly over that count's ranks."""
    counts = Labeler(library).encode_batch(population).stats.label_count.sum(axis=1)
    sample = np.argsort(counts, kind="stable")[((np.arange(size) + 0.5) * len(counts) / size).astype(int)]
    crawlers = [
        PaperCrawling(library, Settings(), polarity) for polarity in POLARITIES if library.of_polarity(polarity)
    ]
    started = time.perf_counter()
    found = [sum(crawler.count_labels(population[position]) for crawler in crawlers) for position in sample]
    rate = size / (time.perf_counter() - started)
    agreeing = int(np.sum(found == counts[sample]))
    print(
        f"Baseline: {rate:.2f} particles a second on {size} particles with {np.mean(found):.1f} labels each "
        f"(all particles: {counts.mean():.1f}); {agreeing} counts equal the kernel's"
    )
    return rate


def verdict(what: str, value: float, *, at_least: float = -np.inf, at_most: float = np.inf) -> bool:
    """Print a figure beside its target, and say whether it meets it."""
    met = at_least <= value <= at_most
    target = f"at least {at_least:,g}" if at_most == np.inf else f"at most {at_most:,g}"
    print(f"{'met   ' if met else 'MISSED'} {what}: {value:,.{0 if value > 100 else 2}f} (target: {target})")
    return met
