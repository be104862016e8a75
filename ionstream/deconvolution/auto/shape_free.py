"""Fits that assume no formula for a profile."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr

from ionstream.deconvolution.auto.weighted import normal_equations, solve_nonnegative
from ionstream.deconvolution.least_squares import fit_profiles, fit_spectra, relative_residual
from ionstream.deconvolution.nmf import alternating_nmf
from ionstream.deconvolution.scores import unit_rows
from ionstream.deconvolution.unmixing import Matrix, Unmixing

_RELAXING_ROUNDS = 8
_MOST_ROUNDS = 100
_SETTLED = 1e-5


def purest(rows: Matrix, count: int) -> NDArray[np.intp]:
    """The rows that are least like mixtures of others, by successive projections. Faint rows count for less."""
    sums = rows.sum(axis=1, keepdims=True)
    return np.asarray(qr((rows / (sums + 0.05 * sums.max())).T, mode="r", pivoting=True)[1][:count])


def relax(matrix: Matrix, weights: Matrix, profiles: Matrix, loadings: Matrix, peaks: int) -> tuple[Matrix, Matrix]:
    """Let the first `peaks` profiles leave their formula. Of the many fits that are as good, this finds a near one."""
    profiles = profiles.copy()
    for _ in range(_RELAXING_ROUNDS):
        rest = matrix - profiles[:, peaks:] @ loadings[:, peaks:].T
        profiles[:, :peaks] = solve_nonnegative(*normal_equations(loadings[:, :peaks], rest.T, weights.T))
        loadings = solve_nonnegative(*normal_equations(profiles, matrix, weights), loadings > 0)
    return profiles, loadings


def factorize(matrix: Matrix, components: int, rng: np.random.Generator) -> Unmixing:
    """Non-negative factorization from the purest rows, the purest channels and a random start.

    Of those that fit about equally, the one with the sparsest factors wins.
    """
    starts = matrix[purest(matrix, components)], fit_spectra(matrix, matrix[:, purest(matrix.T, components)])
    fits = [*(_alternate(matrix, start) for start in starts), alternating_nmf(matrix, components, rng)]
    residuals = [relative_residual(matrix, fit.profiles, fit.spectra) for fit in fits]
    good = [fit for fit, residual in zip(fits, residuals, strict=True) if residual <= 1.02 * min(residuals) + 1e-4]
    return min(good, key=lambda fit: unit_rows(fit.spectra).mean() + unit_rows(fit.profiles.T).mean())


def _alternate(matrix: Matrix, spectra: Matrix) -> Unmixing:
    for _ in range(_MOST_ROUNDS):
        before, spectra = spectra, unit_rows(fit_spectra(matrix, fit_profiles(matrix, spectra)))
        if np.linalg.norm(spectra - before) < _SETTLED:
            break
    return Unmixing(spectra, fit_profiles(matrix, spectra))
