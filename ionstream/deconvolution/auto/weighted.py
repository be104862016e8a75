"""Least squares in which every cell has its own weight, so that every channel has its own normal equations."""

import numpy as np

from ionstream.deconvolution.least_squares import Mask, solve_nonnegative
from ionstream.deconvolution.unmixing import Matrix

__all__ = ["Mask", "misfit", "normal_equations", "solve_free", "solve_nonnegative"]

_RIDGE = 1e-13


def normal_equations(basis: Matrix, matrix: Matrix, weights: Matrix) -> tuple[Matrix, Matrix]:
    """For each column of `matrix`, the Gram matrix of `basis` and the right-hand side."""
    rows, count = basis.shape
    grams = (weights.T @ (basis[:, :, None] * basis[:, None, :]).reshape(rows, -1)).reshape(-1, count, count)
    diagonal = np.arange(count)
    grams[:, diagonal, diagonal] = grams[:, diagonal, diagonal] * (1 + _RIDGE) + 1e-100
    return grams, (weights * matrix).T @ basis


def solve_free(grams: Matrix, sides: Matrix, free: Mask) -> Matrix:
    """Solve each system for its `free` unknowns, with 0 for the rest. `sides` has a last axis of right-hand sides."""
    systems = np.where(free[:, :, None] & free[:, None, :], grams, np.eye(free.shape[1]))
    return np.linalg.solve(systems, sides * free[:, :, None]).astype(float, copy=False)


def misfit(matrix: Matrix, fitted: Matrix, weights: Matrix) -> float:
    return float(np.vdot(weights, (matrix - fitted) ** 2))
