"""The real recording that the benchmarks run on, and the baseline's rate on it."""

import os
import time
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.baseline import PaperCrawling
from ionstream import Labeler, Library, Particle, Settings, read_particles

DATA = Path(os.environ.get("IONSTREAM_DATA", Path(__file__).resolve().parents[2] / "shared" / "data")).resolve()
SPECTRA, LIBRARY = DATA / "edam" / "spc_positive.txt", DATA / "edam" / "pion-sigs.txt"
AMBIENT = DATA / "tsi-ambient"
SAMPLE = 100


@cache
def particles() -> list[Particle]:
    return list(read_particles(SPECTRA))


@cache
def baseline_rate() -> float:
    """Spectra a second. Its time follows the label count, so the sample is spread evenly over that count's ranks."""
    library = Library.load(LIBRARY)
    counts = Labeler(library).encode_batch(particles()).stats.label_count[:, 0]
    sample = np.argsort(counts, kind="stable")[((np.arange(SAMPLE) + 0.5) * len(counts) / SAMPLE).astype(int)]
    crawling = PaperCrawling(library, Settings())
    started = time.perf_counter()
    found = [crawling.count_labels(particles()[position]) for position in sample]
    rate = SAMPLE / (time.perf_counter() - started)
    agreeing = int(np.sum(found == counts[sample]))
    print(
        f"Baseline: {rate:.2f} spectra a second on {SAMPLE} spectra with {np.mean(found):.1f} labels each "
        f"(all spectra: {counts.mean():.1f}); {agreeing} counts equal the kernel's"
    )
    return rate


def verdict(what: str, value: float, *, at_least: float = -np.inf, at_most: float = np.inf) -> bool:
    """Print a figure beside its target, and say whether it meets it."""
    met = at_least <= value <= at_most
    target = f"at least {at_least:,g}" if at_most == np.inf else f"at most {at_most:,g}"
    print(f"{'met   ' if met else 'MISSED'} {what}: {value:,.{0 if value > 100 else 2}f} (target: {target})")
    return met
