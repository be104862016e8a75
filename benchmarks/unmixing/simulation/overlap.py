"""Two tailing peaks seen by a one-channel detector in four mixtures, as in Anbumalar and others.

A column is one mixture's chromatogram, so a component's "spectrum" is its amount in each mixture. A peak is a
Gaussian convolved with an exponential decay. The amounts and the retention times of the severe case are the paper's
experiment; it gives no widths and no noise.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import exponnorm

from ionstream.deconvolution.unmixing import Matrix

MINUTES = np.linspace(0.9, 1.7, 160)
AMOUNTS = np.array([[8.0, 6.0, 2.0, 4.0], [2.0, 4.0, 10.0, 6.0]])  # microlitres of acetone and of acrolein
JITTER = 0.1  # each trial varies a width by this share
NOISE = 0.001  # the deviation, as a share of the highest reading


class Peak(NamedTuple):
    centre: float  # minutes
    width: float  # the Gaussian's deviation, and the time constant of the tail
    height: float = 1.0


CASES = {
    "partly overlapped": (Peak(1.128, 0.03), Peak(1.268, 0.03)),
    "severely overlapped": (Peak(1.128, 0.03), Peak(1.188, 0.03)),
    "embedded": (Peak(1.128, 0.06), Peak(1.188, 0.015, height=0.4)),
}


class Overlap(NamedTuple):
    matrix: Matrix
    profiles: Matrix


def simulate_overlap(case: str, rng: np.random.Generator, noise: float = NOISE) -> Overlap:
    centres, widths, heights = np.array(CASES[case]).T
    profiles = exponnorm.pdf(MINUTES[:, None], 1.0, centres, widths * rng.uniform(1 - JITTER, 1 + JITTER, 2))
    profiles *= heights / profiles.max(axis=0)
    clean = profiles @ AMOUNTS
    matrix = np.maximum(clean + rng.normal(0, noise * clean.max(), clean.shape), 0)
    return Overlap(matrix / matrix.max(), profiles)
