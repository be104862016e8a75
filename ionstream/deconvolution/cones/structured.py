"""NMF with a penalty that draws the profiles A together, for when they are known to be nearly parallel.

CD-NMF:  |X - A S|^2 + alpha |A W|^2       A W holds the differences of neighbouring columns, in a ring
CP-NMF:  |X - A S|^2 + beta |A'A - J|^2    J is all ones

A <- A max(X S' - P, 0) / (A S S')         P is half the gradient of the penalty
S <- S (A'X) / (A'A S)

X is scaled to |X| = 1 first. Otherwise the same weight would count for less in a larger or a stronger recording.
"""

from collections.abc import Callable

import numpy as np

from ionstream.deconvolution.unmixing import Matrix, Unmixing

WEIGHT = 0.001  # the structure-assisted NMF paper's alpha and beta
ITERATIONS = 10_000
TOLERANCE = 1e-7
TINY = 1e-12  # a floor in place of zero, which a multiplicative update never leaves


def difference_pull(profiles: Matrix) -> Matrix:
    """A W W'."""
    return 2 * profiles - np.roll(profiles, 1, axis=1) - np.roll(profiles, -1, axis=1)


def product_pull(profiles: Matrix) -> Matrix:
    """2 A (A'A - J)."""
    return 2 * profiles @ (profiles.T @ profiles - 1)


def _factorize(
    matrix: Matrix, count: int, rng: np.random.Generator, pull: Callable[[Matrix], Matrix], weight: float, norm: int
) -> Unmixing:
    scale = np.linalg.norm(matrix)
    matrix = matrix / scale
    profiles = rng.random((matrix.shape[0], count))
    spectra = rng.random((count, matrix.shape[1]))
    spectra *= matrix.sum() / (profiles @ spectra).sum()
    iterations, change = 0, np.inf
    while iterations < ITERATIONS and change > TOLERANCE:
        lengths = np.linalg.norm(profiles, norm, axis=0)
        before, spectra = profiles / lengths, spectra * lengths[:, None]
        gain = np.maximum(matrix @ spectra.T - weight * pull(before), 0)
        profiles = np.maximum(before * gain / (before @ (spectra @ spectra.T)), TINY)
        spectra = np.maximum(spectra * (profiles.T @ matrix) / (profiles.T @ profiles @ spectra), TINY)
        iterations, change = iterations + 1, np.abs(profiles - before).max()
    return Unmixing(spectra * scale, profiles, {"iterations": iterations})


def column_difference_nmf(matrix: Matrix, count: int, rng: np.random.Generator, *, weight: float = WEIGHT) -> Unmixing:
    """The profiles are scaled to a sum of 1 before each step."""
    return _factorize(matrix, count, rng, difference_pull, weight, norm=1)


def column_product_nmf(matrix: Matrix, count: int, rng: np.random.Generator, *, weight: float = WEIGHT) -> Unmixing:
    """The profiles are scaled to unit length before each step, so that A'A holds their cosines."""
    return _factorize(matrix, count, rng, product_pull, weight, norm=2)
