"""The fit that Direct Fit and ConEx share: min |Y - W(theta) S| over peak shapes theta and spectra S >= 0.

A peak is A exp(-((t - mu) / sigma)^2). For given shapes S is a non-negative least-squares solution, so only the shapes
are searched (variable projection), by Levenberg-Marquardt with Kaufman's Jacobian.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import leastsq

from ionstream.deconvolution.least_squares import fit_spectra, zero_secondary_humps
from ionstream.deconvolution.unmixing import Matrix, Method

EVALUATIONS = 60
_LOG_WIDTHS = (-2.0, 12.0)  # from well under a scan to flat; keeps a wild step finite
_RIDGE = 1e-12

Shapes: TypeAlias = Matrix
"""A column a peak. The rows are mu, log sigma and, in a fit of three parameters, log A."""

Basis: TypeAlias = Callable[[Matrix, Matrix], tuple[Matrix, Matrix]]
"""From the peaks' logarithms [scan, peak] and their slopes [parameter, scan, peak], W and its slopes."""


class ShapeFit(NamedTuple):
    shapes: Shapes
    basis: Matrix
    spectra: Matrix
    evaluations: int


def start_shapes(matrix: Matrix, components: int, rng: np.random.Generator, start: Method | None) -> Shapes:
    """The moments of the profiles that `start` finds. Without one, equal peaks spread over the total signal."""
    centre, width = _moments(matrix.sum(axis=1, keepdims=True))
    centres = centre + width * ((np.arange(components) + 0.5) / components - 0.5)
    shapes = np.array([centres, np.full(components, np.log(0.9 * width[0])), np.zeros(components)])
    if start is not None:
        found = start(matrix, components, rng)
        profiles = zero_secondary_humps(found.profiles * np.linalg.norm(found.spectra, axis=1))
        alive = profiles.any(axis=0)
        centres, widths = _moments(profiles[:, alive])
        shapes[:, alive] = centres, np.log(widths), np.log(profiles[:, alive].max(axis=0))
    return shapes


def _moments(profiles: Matrix) -> tuple[Matrix, Matrix]:
    scans = np.arange(len(profiles))
    weights = profiles / profiles.sum(axis=0)
    centres = scans @ weights
    return centres, np.maximum(np.sqrt(2 * (weights * (scans[:, None] - centres) ** 2).sum(axis=0)), 0.5)


def log_peaks(shapes: Shapes, scans: Matrix) -> tuple[Matrix, Matrix]:
    """log f [scan, peak], and its slope in each entry of `shapes.ravel()` [parameter, scan, peak]."""
    count = shapes.shape[1]
    widths = np.exp(np.clip(shapes[1], *_LOG_WIDTHS))
    offsets = (scans[:, None] - shapes[0]) / widths
    own = np.array([2 * offsets / widths, 2 * offsets**2, np.ones_like(offsets)])[: len(shapes)]
    slopes = (own[:, None] * np.eye(count)[:, None, :]).reshape(-1, len(scans), count)
    return shapes[2:].sum(axis=0) - offsets**2, slopes


def fit_shapes(rows: Matrix, scans: Matrix, start: Shapes, basis_of: Basis) -> ShapeFit:
    """Fit `rows`, which were seen at `scans`, from the shapes `start`."""
    solved: dict[bytes, tuple[Matrix, Matrix, Matrix]] = {}

    def solve(step: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        if (key := step.tobytes()) not in solved:
            basis, slopes = basis_of(*log_peaks(start + step.reshape(start.shape), scans))
            solved.clear()
            solved[key] = basis, slopes, fit_spectra(rows, basis)
        return solved[key]

    # A faint pull towards the start settles the directions that the data leave free.
    pull = 1e-9 * np.linalg.norm(rows) * np.eye(start.size)

    def residuals(step: Matrix) -> Matrix:
        basis, _, spectra = solve(step)
        return np.concatenate([(basis @ spectra - rows).ravel(), pull @ step])

    def jacobian(step: Matrix) -> Matrix:
        return np.hstack([_projected_slopes(*solve(step)).reshape(start.size, -1), pull])

    step, _, report, *_ = leastsq(
        residuals,
        np.zeros(start.size),
        Dfun=jacobian,
        col_deriv=True,
        full_output=True,
        ftol=1e-5,
        xtol=1e-5,
        maxfev=EVALUATIONS,
        factor=0.3,  # the first step's bound: a longer one throws a peak out of the window
        diag=np.ones(start.size),
    )
    basis, _, spectra = solve(step)
    return ShapeFit(start + step.reshape(start.shape), basis, spectra, int(report["nfev"]))


def _projected_slopes(basis: Matrix, slopes: Matrix, spectra: Matrix) -> Matrix:
    """(dW) S [parameter, scan, channel], less what each channel's non-zero entries of S can absorb."""
    moved = slopes @ spectra
    free = (spectra > 0).T
    grams = (basis.T @ basis) * (free[:, :, None] & free[:, None, :]) + _RIDGE * np.eye(len(spectra))
    absorbed = np.linalg.solve(grams, (basis.T @ moved).T * free[:, :, None])
    return moved - basis @ np.ascontiguousarray(absorbed.T)
