"""How many components a matrix holds, by principal component analysis.

With s[0] >= s[1] >= ... the singular values of the matrix, not centred, the count is the smaller of two:

    how many s[k] > LEAST_SHARE s[0]    a scanning instrument skews a pure peak by 1 to 2%, which is no component
    how many s[k] > w(b) median(s)      Gavish and Donoho's noise threshold, for b = short side / long side

Weaker components count too if the values fall off a cliff after them, as they do on data without noise.
"""

import numpy as np

from ionstream.deconvolution.unmixing import Matrix

LEAST_SHARE = 0.02
CLIFF = 100.0  # one singular value over the next; the skew of a strong peak can stand 10 times above the noise
ROUNDING = 1e-12  # of the largest singular value
FEWEST_FOR_MEDIAN = 10  # with fewer singular values, the median may be a component's and not the noise's


def _count_above_noise(matrix: Matrix) -> int:
    """The threshold assumes even noise, so rows and channels are divided by the square roots of their sizes.

    A channel's size is its sum for counting noise, and its maximum if it flickers at the recording threshold. The
    wrong choice leaves uneven noise, which adds to the count, so the lower count is kept.
    """
    if min(matrix.shape) < FEWEST_FOR_MEDIAN:
        return min(matrix.shape)
    factor = np.polyval([0.56, -0.95, 1.82, 1.43], min(matrix.shape) / max(matrix.shape))
    sizes = np.abs(matrix)
    rows = matrix / np.sqrt(sizes.sum(axis=1, keepdims=True))
    choices = (np.linalg.svd(rows / np.sqrt(size), compute_uv=False) for size in (sizes.sum(axis=0), sizes.max(axis=0)))
    return min(int(np.sum(values > factor * np.median(values))) for values in choices)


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
