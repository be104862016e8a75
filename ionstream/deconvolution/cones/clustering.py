"""Profiles by k-means, for spectra that each dominate the others over some channels.

Scaled to the plane sum(x) = 1, those channels gather round the profiles, even round one that lies inside the cone.
"""

import numpy as np

from ionstream.deconvolution.cones.channels import strong_channels
from ionstream.deconvolution.cones.recovery import recover_by_inverse, recover_by_l1, recover_by_qp
from ionstream.deconvolution.unmixing import Matrix, Unmixing
from ionstream.errors import IonstreamError

RESTARTS = 10


def find_centres(matrix: Matrix, count: int, rng: np.random.Generator) -> Matrix:
    """A column of unit length for each cluster of channels."""
    try:
        from sklearn.cluster import KMeans
    except ImportError:
        raise IonstreamError("clustering needs scikit-learn: install ionstream[science]") from None
    points = strong_channels(matrix, count)
    totals = points.sum(axis=0)
    means = KMeans(count, n_init=RESTARTS, random_state=int(rng.integers(2**31)))
    # Scaling a channel divides its noise by its total, so the square of the total is its inverse variance.
    means.fit((points / totals).T, sample_weight=totals**2)
    centres = np.maximum(means.cluster_centers_.T, 0)
    return centres / np.linalg.norm(centres, axis=0)


def cluster_channels(matrix: Matrix, count: int, rng: np.random.Generator) -> Unmixing:
    return recover_by_inverse(matrix, find_centres(matrix, count, rng))


def cluster_then_qp(matrix: Matrix, count: int, rng: np.random.Generator) -> Unmixing:
    return recover_by_qp(matrix, find_centres(matrix, count, rng))


def cluster_then_l1(matrix: Matrix, count: int, rng: np.random.Generator) -> Unmixing:
    return recover_by_l1(matrix, find_centres(matrix, count, rng))
