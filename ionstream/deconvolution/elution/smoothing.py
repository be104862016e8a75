"""Smoothers along the scans, each applied to all channels at once."""

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline, make_smoothing_spline

from ionstream.deconvolution.unmixing import Matrix

SPLINE_PENALTY = 1 / 6  # where fit and smoothness balance at a spacing of one scan
LOESS_SPAN = 7
_FEWEST_SMOOTHED = 5


def smoothing_spline(matrix: Matrix) -> BSpline:
    """The g that minimizes sum (x_t - g(t))^2 + penalty * integral g''^2. Two to four scans are only interpolated."""
    scans = np.arange(len(matrix))
    if len(scans) < _FEWEST_SMOOTHED:
        return make_interp_spline(scans, matrix, k=len(scans) - 1)
    return make_smoothing_spline(scans, matrix, lam=SPLINE_PENALTY)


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
