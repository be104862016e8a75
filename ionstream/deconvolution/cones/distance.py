"""The structure-assisted NMF paper's distance between two mixing matrices whose columns are all nearly parallel."""

import numpy as np

from ionstream.deconvolution.unmixing import Matrix


def matrix_distance(first: Matrix, second: Matrix) -> float:
    """|A'B - J|, the Frobenius norm, for columns scaled to unit length and J all ones.

    It is zero only when every column of both points one way, so it says nothing of whether the spectra were separated.
    """
    cosines = (first / np.linalg.norm(first, axis=0)).T @ (second / np.linalg.norm(second, axis=0))
    return float(np.linalg.norm(cosines - 1))
