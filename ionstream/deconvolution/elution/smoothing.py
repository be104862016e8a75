"""Smoothers along the scans, each applied to all channels at once."""

import numpy as np
from scipy.interpolate import CubicSpline

from ionstream.deconvolution.unmixing import Matrix

SPLINE_PENALTY = 1 / 6  # where fit and smoothness balance at a spacing of one scan
LOESS_SPAN = 7


def smoothing_spline(matrix: Matrix) -> CubicSpline:
    """The g that minimizes sum (x_t - g(t))^2 + penalty * integral g''^2, in Reinsch's form. Needs two scans."""
    count = len(matrix)
    bends = np.diff(np.eye(count), 2, axis=0)
    inner = len(bends)
    overlaps = (4 * np.eye(inner) + np.eye(inner, k=1) + np.eye(inner, k=-1)) / 6
    curvature = np.linalg.solve(overlaps + SPLINE_PENALTY * bends @ bends.T, bends @ matrix)
    return CubicSpline(np.arange(count), matrix - SPLINE_PENALTY * bends.T @ curvature, bc_type="natural")


def loess(matrix: Matrix) -> Matrix:
    """At each scan, the value of a parabola through its nearest scans, with tricube weights."""
    scans = np.arange(len(matrix))
    span = min(LOESS_SPAN, len(scans))
    windows = np.clip(scans - span // 2, 0, len(scans) - span)[:, None] + np.arange(span)
    offsets = windows - scans[:, None]
    reach = np.abs(offsets).max(axis=1, keepdims=True) + 1
    roots = (1 - (np.abs(offsets) / reach) ** 3) ** 1.5
    weights = np.linalg.pinv(roots[:, :, None] * offsets[:, :, None] ** np.arange(3))[:, 0] * roots
    return np.einsum("ts,tsm->tm", weights, matrix[windows])
