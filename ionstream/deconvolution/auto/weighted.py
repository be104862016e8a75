"""Least squares in which every cell has its own weight, so that every channel has its own normal equations."""

import numpy as np
from numpy.typing import NDArray

from ionstream.deconvolution.unmixing import Matrix

Mask = NDArray[np.bool_]

_RIDGE = 1e-13
_WHOLE_SWAPS = 5
_MOST_SWAPS = 30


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


def solve_nonnegative(grams: Matrix, sides: Matrix, guess: Mask | None = None, allowed: Mask | None = None) -> Matrix:
    """Block principal pivoting on all systems at once, from a `guess` of which unknowns are above 0."""
    allowed = np.ones(sides.shape, bool) if allowed is None else allowed
    free = allowed.copy() if guess is None else guess & allowed
    solution = np.zeros(sides.shape)
    left = np.arange(len(sides))
    for swap in range(_MOST_SWAPS):
        gram, side = grams[left], sides[left]
        solution[left] = found = solve_free(gram, side[:, :, None], free[left])[:, :, 0]
        pull = side - (gram @ found[:, :, None])[:, :, 0]
        wrong = np.where(free[left], found < 0, pull > 1e-12 * np.abs(side)) & allowed[left]
        if swap >= _WHOLE_SWAPS:  # swapping only the first cannot cycle
            wrong &= wrong.cumsum(axis=1) == 1
        free[left] ^= wrong
        if not len(left := left[wrong.any(axis=1)]):
            break
    return np.maximum(solution, 0)


def misfit(matrix: Matrix, fitted: Matrix, weights: Matrix) -> float:
    return float(np.vdot(weights, (matrix - fitted) ** 2))
