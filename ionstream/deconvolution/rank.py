"""How many components a matrix holds, by principal component analysis.

With s[0] >= s[1] >= ... the singular values of the matrix, not centred, the count is the smaller of two:

    how many s[k] > LEAST_SHARE s[0]    a scanning instrument skews a pure peak by 1 to 2%, which is no component
    how many s[k] > w(b) median(s)      Gavish and Donoho's noise threshold, for b = short side / long side

Weaker components count too if the values fall off a cliff after them, as they do on clean data.
"""

import numpy as np

from ionstream.deconvolution.unmixing import Matrix

LEAST_SHARE = 0.02
CLIFF = 10.0  # the ratio of one singular value to the next
ROUNDING = 1e-12  # of the largest singular value
FEWEST_FOR_MEDIAN = 10  # with fewer singular values, the median may be a component's and not the noise's


def _count_above_noise(matrix: Matrix) -> int:
    if min(matrix.shape) < FEWEST_FOR_MEDIAN:
        return min(matrix.shape)
    # The threshold assumes even noise, but the noise of an ion count grows as its square root.
    values = np.linalg.svd(matrix / np.sqrt(np.abs(matrix).max(axis=0)), compute_uv=False)
    factor = np.polyval([0.56, -0.95, 1.82, 1.43], min(matrix.shape) / max(matrix.shape))
    return int(np.sum(values > factor * np.median(values)))


def _count_before_cliff(values: Matrix) -> int:
    """Only the first half is searched: the last values of noise have cliffs of their own."""
    leading = np.maximum(values[: len(values) // 2 + 1], ROUNDING * values[0])
    return int(np.max(np.flatnonzero(leading[:-1] > CLIFF * leading[1:]) + 1, initial=0))


def estimate_components(matrix: Matrix) -> int:
    """At least 1, and no more than the rank of a finite matrix that has any signal. A background counts as one."""
    matrix = matrix[matrix.any(axis=1)][:, matrix.any(axis=0)]
    if matrix.size == 0:
        return 1
    matrix = matrix / np.abs(matrix).max()
    values = np.linalg.svd(matrix, compute_uv=False)
    large = int(np.sum(values > LEAST_SHARE * values[0]))
    return max(1, min(large, _count_above_noise(matrix)), _count_before_cliff(values))
