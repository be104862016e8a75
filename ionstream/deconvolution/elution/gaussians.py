"""The fit that Direct Fit and ConEx share: min |Y - W(theta) S| over peak shapes theta and spectra S >= 0.

A peak is A exp(-((t - mu) / sigma)^2). For given shapes S is a non-negative least-squares solution, so only the shapes
are searched (variable projection), by Levenberg-Marquardt with Kaufman's Jacobian.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ionstream.deconvolution.descent import Linearized, levenberg_marquardt
from ionstream.deconvolution.least_squares import fit_spectra, zero_secondary_humps
from ionstream.deconvolution.unmixing import Matrix, Method

EVALUATIONS = 60  # steps that lower the misfit
_LOG_WIDTHS = (-2.0, 12.0)  # from well under a scan to flat; keeps a wild step finite
TOLERANCE = 1e-5
_LONGEST_STEP = 1.0  # in any parameter; a longer one throws a peak out of the window
_RIDGE = 1e-12
_EXACT = 1e-14  # of the sum of squares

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


class _Point(NamedTuple):
    shapes: Shapes
    basis: Matrix
    slopes: Matrix
    spectra: Matrix
    residuals: Matrix
    misfit: float


def fit_shapes(rows: Matrix, scans: Matrix, start: Shapes, basis_of: Basis) -> ShapeFit:
    """Fit `rows`, which were seen at `scans`, from the shapes `start`."""

    def evaluate(shapes: Shapes) -> _Point:
        basis, slopes = basis_of(*log_peaks(shapes, scans))
        spectra = fit_spectra(rows, basis)
        residuals = (rows - basis @ spectra).ravel()
        return _Point(shapes, basis, slopes, spectra, residuals, float(residuals @ residuals))

    # Centres move in units of their peak's width, so that the fit is the same at any scan rate.
    units = np.ones(start.shape)
    units[0] = np.exp(start[1])

    def move(point: _Point, step: Matrix) -> _Point:
        step = step / max(1.0, np.abs(step).max() / _LONGEST_STEP)
        return evaluate(point.shapes + units * step.reshape(start.shape))

    point, moves = levenberg_marquardt(
        evaluate(start),
        lambda point: _normal_equations(point, units),
        move,
        steps=EVALUATIONS,
        damping=1e-2,
        least_gain=TOLERANCE,
        exact=_EXACT * float(np.vdot(rows, rows)),
    )
    return ShapeFit(point.shapes, point.basis, point.spectra, moves + 1)


def _normal_equations(point: _Point, units: Matrix) -> Linearized:
    """J'J and J'r, where J is (dW) S less what each channel's non-zero entries of S can absorb."""
    basis, spectra = point.basis, point.spectra
    moved = (point.slopes * units.reshape(-1, 1, 1)) @ spectra
    free = (spectra > 0).T
    _, examples, pattern = np.unique(free @ 2.0 ** np.arange(len(spectra)), return_index=True, return_inverse=True)
    masks = free[examples, :, None] & free[examples, None, :]
    gram = basis.T @ basis
    inverses = np.linalg.inv(gram * masks + _RIDGE * gram.max() * np.eye(len(spectra))) * masks
    absorbed = inverses[pattern] @ np.ascontiguousarray((basis.T @ moved).T)
    jacobian = (moved - basis @ np.ascontiguousarray(absorbed.T)).reshape(units.size, -1)
    curvature = jacobian @ jacobian.T
    return Linearized(curvature, jacobian @ point.residuals, np.full(units.size, curvature.diagonal().max()))
