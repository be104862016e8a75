"""The signal that lies under the peaks of an elution series: column bleed, air and other steady ions."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ionstream.deconvolution.unmixing import Matrix, Unmixing

LEFT_OUT = "left out of the components"
_LEAST_SMOOTHNESS = 0.4  # a peak 1.2 scans wide at half height has this
_LEAST_LEVEL = 1e-3  # the quietest scan over the strongest
_QUIET_SHARE = 0.15  # of the scans
_FLAT = 1.5  # the most that the quiet scans' totals differ, as a factor
_FEWEST_QUIET = 3


def smoothness(columns: Matrix) -> float:
    """The correlation of neighbouring rows: near 1 for broad peaks, and near 0 for noise."""
    return float(np.vdot(columns[1:], columns[:-1]) / (np.vdot(columns, columns) or 1))


def is_elution_series(matrix: Matrix, components: int) -> bool:
    """Whether the strongest changes in the matrix run smoothly from row to row."""
    left, values, _ = np.linalg.svd(matrix - matrix.mean(axis=0), full_matrices=False)
    return smoothness(left[:, :components] * values[:components]) > _LEAST_SMOOTHNESS


def may_have_baseline(matrix: Matrix) -> bool:
    totals = matrix.sum(axis=1)
    return bool(totals.min() > _LEAST_LEVEL * totals.max())


def steady_background(matrix: Matrix) -> Matrix | None:
    """The mean of the quietest scans, if they are level and well under the peaks. A peak's own tails are not level."""
    totals = matrix.sum(axis=1)
    quiet = np.argsort(totals)[: max(_FEWEST_QUIET, round(_QUIET_SHARE * len(matrix)))]
    lowest, highest = totals[quiet[[0, -1]]]
    if highest >= _FLAT * lowest or totals.max() < _FLAT * highest or not is_elution_series(matrix, 1):
        return None
    return matrix[quiet].mean(axis=0)


def above_background(matrix: Matrix, solve: Callable[[Matrix], Unmixing]) -> Unmixing:
    """Run a method that has no baseline of its own on what stands above the steady background."""
    background = steady_background(matrix)
    if background is None:
        return solve(matrix)
    peaks = np.maximum(matrix - background, 0)
    used = peaks.any(axis=0)
    found = solve(np.ascontiguousarray(peaks[:, used]) / peaks.max())
    spectra = np.zeros((len(found.spectra), matrix.shape[1]))
    spectra[:, used] = found.spectra * peaks.max()
    baseline = np.tile(background, (len(matrix), 1))
    diagnostics = {**found.diagnostics, "baseline": LEFT_OUT, "baseline_share": float(baseline.sum() / matrix.sum())}
    return replace(found, spectra=spectra, diagnostics=diagnostics, baseline=baseline)
