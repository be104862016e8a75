"""Evolving factor analysis (EFA): the singular values of the rows up to each scan, and of the rows from it on.

The k-th forward value leaves the noise where a k-th component appears. The k-th backward value falls into the noise
where only k - 1 are left.
"""

from typing import NamedTuple

import numpy as np

from ionstream.deconvolution.unmixing import Matrix

LEAST_NOISE = 1e-4  # of the largest singular value, for data without noise


class Evolution(NamedTuple):
    forward: Matrix  # a row a scan; a column a singular value, the largest first
    backward: Matrix
    noise: float  # a singular value below this is no component


def _growing_values(scores: Matrix) -> Matrix:
    grams = np.cumsum(scores[:, :, None] * scores[:, None, :], axis=0)
    return np.sqrt(np.maximum(np.linalg.eigvalsh(grams)[:, ::-1], 0))


def evolve(matrix: Matrix, count: int) -> Evolution:
    """It works on the first `count` principal components, so a scan costs one small eigenvalue problem."""
    left, values, _ = np.linalg.svd(matrix, full_matrices=False)
    scores = left[:, :count] * values[:count]
    noise = max(values[count:].max(initial=0), LEAST_NOISE * values[0])
    # The last component must stand above the noise somewhere, or it would have no scan to be in.
    return Evolution(_growing_values(scores), _growing_values(scores[::-1])[::-1], min(noise, values[count - 1] / 2))
