"""Made libraries and spectra that are numerically hard: long chains of small isotopes, and nearly equal patterns."""

import numpy as np

from ionstream import Particle
from tests.labeling.reference import library_of

TROUBLES_THE_KERNEL = 687
"""A seed whose case goes to HiGHS."""


def hard_case(seed, masses=14):
    """A library, and a particle that some of its ions nearly explain."""
    random = np.random.default_rng(seed)
    patterns = {}
    for mz in range(10, 10 + masses):
        ratio = random.uniform(0.005, 0.08)
        for twin in range(random.integers(1, 3)):
            ratio *= 1 + 10 ** random.uniform(-6, 0)
            patterns[f"i{mz}_{twin}+"] = {mz: 1, mz + 1: ratio, mz + 2: ratio**2 / 2, mz + 3: ratio**3 / 6}
    library = library_of(patterns)
    areas = np.zeros(masses + 14)
    for signature in library.signatures:
        quantity = 10 ** random.uniform(-4, 0) * (random.random() < 0.5)
        for mz, share in signature.peaks:
            areas[mz] += quantity * share
    areas *= random.lognormal(0, 10 ** random.uniform(-8, -0.5), len(areas))
    return library, Particle(
        source="hard", seq=seed + 1, peaks=[(mz, area) for mz, area in enumerate(areas.tolist()) if area]
    )
