"""How time and memory grow with the particles, the library, the grid, the slack and the peaks."""

import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.files import label_copies
from benchmarks.workload import LIBRARY, particles, verdict
from ionstream import Labeler, Library, Particle, Settings, Signature

COPIES = 17  # 100,181 particles
DENSE = 500
EVERY = 10
HEADING = f"{'':<22} Spectra   Mean ms     Times  Slowest ms    Mean labels  Cut short  Fell back"
TEN_THRESHOLDS = (0, 0.02, 0.05, 0.08, 0.12, 0.18, 0.25, 0.35, 0.5, 1)


def ten_times(library: Library) -> Library:
    """The library and the lightest CHNO cations that it lacks. They lie on the same m/z, several to each."""
    atoms = sorted(product(range(1, 17), range(33), range(2), range(4)), key=lambda n: np.dot(n, (12, 1, 14, 16)))
    formulas = (
        "".join(f"{symbol}{count if count > 1 else ''}" for symbol, count in zip("CHNO", counts, strict=True) if count)
        + "+"
        for counts in atoms
        if counts[1] <= 2 * counts[0] + 1
    )
    signatures = {signature.name: signature for signature in library.signatures}
    while len(signatures) < 10 * len(library):
        if (formula := next(formulas)) not in signatures:
            signatures[formula] = Signature.from_formula(formula)
    return Library(signatures.values())


def dense_spectra() -> list[Particle]:
    """Real spectra with noise at every m/z from 1 to 255, a tenth of the signal in all."""
    random, dense = np.random.default_rng(0), []
    for particle in [particle for particle in particles() if particle.peaks][:DENSE]:
        mz, areas = np.array(particle.peaks).T
        heights = np.bincount(mz.astype(int), areas, 256)[1:256] / areas.sum() + random.exponential(0.1 / 255, 255)
        dense.append(Particle(source="dense", seq=particle.seq, peaks=list(enumerate(heights.tolist(), start=1))))
    return dense


def time_each(name: str, labeler: Labeler, sample: list[Particle], usual: float | None = None) -> float:
    """Label each spectrum alone, which adds about 0.05 ms to it. Prints a row, and gives the mean time."""
    labeler.warm_up()
    seconds, stats = [], []
    for particle in sample:
        started = time.perf_counter()
        stats.append(labeler.encode_batch([particle]).stats[0, 0])
        seconds.append(time.perf_counter() - started)
    mean, labels = float(np.mean(seconds)), np.mean([row.label_count for row in stats])
    cut, fell = sum(not row.count_is_exact for row in stats), sum(row.fell_back for row in stats)
    print(
        f"{name:<22}{len(sample):>8,}{1e3 * mean:>10.2f}{mean / (usual or mean):>10,.1f}{1e3 * max(seconds):>12.1f}"
        f"{labels:>15,.0f}{cut:>11}{fell:>11}"
    )
    return mean


def run() -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        (_, small), (_, large) = (label_copies(Path(scratch), copies, cores=1) for copies in (COPIES, 10 * COPIES))
    print(f"label: {small.seconds:.1f} s and {small.megabytes:.0f} MB; ten times as many: {large.seconds:.1f} s")
    library, real = Library.load(LIBRARY), particles()
    print(HEADING)
    usual = time_each("Default", Labeler(library), real)
    time_each("Ten times the ions", Labeler(ten_times(library)), real[::EVERY], usual)
    time_each("Ten thresholds", Labeler(library, Settings(thresholds=TEN_THRESHOLDS)), real, usual)
    time_each("Slack 0.05", Labeler(library, Settings(slack=0.05)), real, usual)
    time_each("255 noisy peaks", Labeler(library), dense_spectra(), usual)
    return all(
        [
            verdict("time at ten times the particles", large.seconds / small.seconds, at_most=11),
            verdict("memory at ten times the particles", large.megabytes / small.megabytes, at_most=1.1),
            verdict("megabytes for a million particles", large.megabytes, at_most=500),
        ]
    )
