"""How the time to label a spectrum grows with its peaks, from 25 to 2,500, with the built-in library."""

import time

import numpy as np

from benchmarks.workload import AMBIENT, verdict
from ionstream import Labeler, Particle, read_particles

COUNTS = (25, 50, 100, 250, 500, 1_000, 2_500)
SPECTRA = 200


def with_peaks(particle: Particle, count: int, random: np.random.Generator) -> Particle:
    """Its 25 tallest positive peaks, and small ones at the lowest free m/z, which hold a tenth of the signal in all."""
    real = dict(sorted(((round(mz), area) for mz, area in particle.peaks if mz > 0), key=lambda peak: -peak[1])[:25])
    free = [mz for mz in range(1, count + 26) if mz not in real][: count - len(real)]
    noise = random.exponential(0.1 * sum(real.values()) / max(len(free), 1), len(free))
    return Particle(source="growth", seq=particle.seq, peaks=[*real.items(), *zip(free, noise.tolist(), strict=True)])


def cpu_seconds(labeler: Labeler, particles: list[Particle]) -> float:
    started = time.process_time()
    labeler.encode_batch(particles)
    return time.process_time() - started


def run() -> bool:
    labeler, random = Labeler(), np.random.default_rng(0)
    rich = [particle for particle in read_particles(AMBIENT) if sum(mz > 0 for mz, _ in particle.peaks) >= 25][:SPECTRA]
    labeler.warm_up()
    seconds = {}
    for count in COUNTS:
        particles = [with_peaks(particle, count, random) for particle in rich]
        seconds[count] = min(cpu_seconds(labeler, particles) for _ in range(3)) / len(particles)
        print(f"{count:>6,} peaks: {1e6 * seconds[count]:7,.0f} µs, or {1e6 * seconds[count] / count:.1f} µs a peak")
    per_peak = [seconds[count] / count / (seconds[COUNTS[0]] / COUNTS[0]) for count in COUNTS]
    return all(
        [
            verdict("time per peak at 2,500 peaks, over that at 25", per_peak[-1], at_most=1),
            verdict("the same at the worst count between", max(per_peak), at_most=1.25),
        ]
    )
