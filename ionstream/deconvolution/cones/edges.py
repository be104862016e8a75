"""Naanaa and Nuzillard's convex-cone (NN) method, for spectra that each have a channel of their own.

    score(k) = min |sum of w[j] X[:, j] over j != k  -  X[:, k]|   over w >= 0

The channels that the others cannot add up to are the edges of the cone, and are taken as the profiles.
"""

import heapq

import numpy as np
from scipy.optimize import nnls

from ionstream.deconvolution.cones.channels import strong_channels
from ionstream.deconvolution.cones.recovery import recover_by_inverse
from ionstream.deconvolution.unmixing import Matrix, Unmixing


def find_edges(points: Matrix, count: int) -> list[int]:
    """Drop the column of lowest score until `count` are left.

    Keeping the highest scores of one pass would lose any component with two channels of its own: each explains the
    other, so both score zero.
    """
    if points.shape[0] > points.shape[1]:
        points = np.linalg.qr(points).R  # the same distances in fewer rows
    kept = np.ones(points.shape[1], dtype=bool)
    # A score only rises as columns go, so an old one is a lower bound and only the lowest needs solving again.
    scores = [(0.0, column) for column in range(points.shape[1])]
    while len(scores) > count:
        _, column = heapq.heappop(scores)
        kept[column] = False
        score = nnls(points[:, kept], points[:, column], maxiter=30 * points.shape[1])[1]
        if score > scores[0][0]:
            kept[column] = True
            heapq.heappush(scores, (score, column))
    return sorted(column for _, column in scores)


def convex_cone(matrix: Matrix, count: int, rng: np.random.Generator) -> Unmixing:
    points = strong_channels(matrix, count)
    edges = points[:, find_edges(points, count)]
    return recover_by_inverse(matrix, edges / np.linalg.norm(edges, axis=0))
