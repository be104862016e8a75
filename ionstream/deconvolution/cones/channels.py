"""The channels whose direction can be trusted."""

import numpy as np

from ionstream.deconvolution.unmixing import Matrix

LEAST_LENGTH = 0.02  # of the longest channel
NOISE_MARGIN = 3.0


def strong_channels(matrix: Matrix, count: int) -> Matrix:
    """The columns well above the noise, or every column if those do not span `count` dimensions.

    A weak channel points wherever its noise does, and would pass for an edge of the cone or for a cluster.
    """
    lengths = np.linalg.norm(matrix, axis=0)
    noise = np.linalg.norm(np.linalg.svd(matrix, compute_uv=False)[count:]) / np.sqrt(matrix.shape[1])
    for floor in (max(LEAST_LENGTH * lengths.max(), NOISE_MARGIN * noise), LEAST_LENGTH * lengths.max()):
        strong = matrix[:, lengths >= floor]
        if strong.shape[1] >= count and np.linalg.matrix_rank(strong) >= count:
            return strong
    return matrix
