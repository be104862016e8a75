"""How many components a matrix holds, by principal component analysis.

The count is the number of singular values s[0] >= s[1] >= ... of the matrix, not centred, that pass two tests:

    s[k] > w(b) * median(s)        above the noise, for b = short side / long side (Gavish and Donoho's threshold)
    s[k] > LEAST_SHARE * s[0]      more than the distortion of the largest peak
"""

import numpy as np

from ionstream.deconvolution.unmixing import Matrix

LEAST_SHARE = 0.02
FEWEST_FOR_MEDIAN = 10  # with fewer singular values, the median may be a component's and not the noise's


def estimate_components(matrix: Matrix) -> int:
    """At least 1, and no more than the rank of a matrix that has any signal."""
    matrix = matrix[matrix.any(axis=1)][:, matrix.any(axis=0)]
    if matrix.size == 0:
        return 1
    values = np.linalg.svd(matrix / np.abs(matrix).max(), compute_uv=False)
    floor = LEAST_SHARE * values[0]
    if len(values) >= FEWEST_FOR_MEDIAN:
        aspect = min(matrix.shape) / max(matrix.shape)
        floor = max(floor, np.polyval([0.56, -0.95, 1.82, 1.43], aspect) * np.median(values))
    return max(1, int(np.sum(values > floor)))
