"""Steps that the methods share: non-negative least squares, min |A x - b| with x >= 0, and unimodality."""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ionstream.deconvolution.unmixing import Matrix

Mask = NDArray[np.bool_]

_DEPENDENT = 1e-13  # a unit column adds nothing if its squared distance from the others' span is below this
_OPTIMAL = 1e-12  # of the largest entry of A'b


def nnls(design: Matrix, targets: Matrix) -> Matrix:
    """The X >= 0 that minimizes |design @ X - targets|, by Lawson and Hanson's active sets.

    Columns of `design` that are zero or repeat others are allowed.
    """
    return solve_nonnegative((design.T @ design)[None], targets.T @ design).T


def solve_nonnegative(grams: Matrix, sides: Matrix, guess: Mask | None = None, allowed: Mask | None = None) -> Matrix:
    """The same from normal equations: a row of `sides` a system, with a Gram matrix for each or one for all.

    Only the `allowed` unknowns may be above 0. A right `guess` of which ones are saves the search.
    """
    lengths = np.sqrt(grams.diagonal(axis1=1, axis2=2))
    lengths = np.where(lengths > 0, lengths, 1.0)
    units = grams / lengths[:, :, None] / lengths[:, None, :]
    allowed = np.ones(sides.shape, bool) if allowed is None else allowed
    guess = np.zeros(sides.shape, bool) if guess is None else guess & allowed
    # One memory layout, so that the solver is compiled once.
    ordered = np.ascontiguousarray
    return _solve_all(ordered(units), ordered(sides / lengths), ordered(guess), allowed.copy()) / lengths


def fit_spectra(matrix: Matrix, profiles: Matrix) -> Matrix:
    """The best non-negative spectra for these profiles."""
    return nnls(profiles, matrix)


def fit_profiles(matrix: Matrix, spectra: Matrix) -> Matrix:
    """The best non-negative profiles for these spectra."""
    return nnls(spectra.T, matrix.T).T


def beyond_rank(matrix: Matrix, rank: int) -> Matrix:
    """What no factorization with `rank` components can explain."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return left[:, rank:] * values[rank:] @ right[rank:]


def relative_residual(matrix: Matrix, profiles: Matrix, spectra: Matrix, baseline: Matrix | None = None) -> float:
    fitted = profiles @ spectra if baseline is None else profiles @ spectra + baseline
    return float(np.linalg.norm(matrix - fitted) / np.linalg.norm(matrix))


@njit(cache=True)
def zero_secondary_humps(profiles: Matrix) -> Matrix:
    """Each column, set to zero from where it first rises again on either side of its maximum."""
    result = np.zeros(profiles.shape)
    for column in range(profiles.shape[1]):
        first = last = int(np.argmax(profiles[:, column]))
        while first > 0 and profiles[first - 1, column] <= profiles[first, column]:
            first -= 1
        while last + 1 < len(profiles) and profiles[last + 1, column] <= profiles[last, column]:
            last += 1
        for scan in range(first, last + 1):
            result[scan, column] = profiles[scan, column]
    return result


@njit(cache=True)
def _solve_all(grams: Matrix, products: Matrix, guess: Mask, allowed: Mask) -> Matrix:
    count = products.shape[1]
    solutions = np.zeros(products.shape)
    factor, trial = np.zeros((count, count)), np.zeros(count)
    free, refused = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    for row in range(len(products)):
        product, solution = products[row], solutions[row]
        gram = grams[row if len(grams) > 1 else 0]
        free[:] = guess[row]
        if free.any() and _solve_free(gram, product, free, factor, trial) and trial.min() >= 0:
            solution[:] = trial
        else:
            free[:] = False
        refused[:] = False
        for _ in range(10 * count):
            entering = _steepest(gram, product, solution, free, refused, allowed[row])
            if entering < 0:
                break
            free[entering] = True
            if not _solve_free(gram, product, free, factor, trial) or trial[entering] <= 0:
                free[entering], refused[entering] = False, True
                continue
            refused[:] = False
            while _step_to_bound(solution, trial, free):
                if not _solve_free(gram, product, free, factor, trial):
                    break
    return solutions


@njit(cache=True, inline="always")
def _steepest(gram: Matrix, product: Matrix, solution: Matrix, free: Mask, refused: Mask, allowed: Mask) -> int:
    """The variable held at zero whose rise lowers the residual fastest, or -1."""
    best, steepest = -1, 0.0
    for i in range(len(gram)):
        steepest = max(steepest, _OPTIMAL * abs(product[i]))
    for i in range(len(gram)):
        if allowed[i] and not free[i] and not refused[i]:
            slope = product[i]
            for j in range(len(gram)):
                slope -= gram[i, j] * solution[j]
            if slope > steepest:
                best, steepest = i, slope
    return best


@njit(cache=True, inline="always")
def _solve_free(gram: Matrix, product: Matrix, free: Mask, factor: Matrix, trial: Matrix) -> bool:
    """Put the unconstrained solution on the free variables in `trial`, by Cholesky. False if they are dependent."""
    count = len(gram)
    for i in range(count):
        trial[i] = 0.0
        if not free[i]:
            continue
        forward = product[i]
        for j in range(i + 1):
            if not free[j]:
                continue
            value = gram[i, j]
            for k in range(j):
                if free[k]:
                    value -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = value / factor[j, j]
                forward -= factor[i, j] * trial[j]
            elif value <= _DEPENDENT:
                return False
            else:
                factor[i, i] = np.sqrt(value)
        trial[i] = forward / factor[i, i]
    for i in range(count - 1, -1, -1):
        if free[i]:
            for j in range(i + 1, count):
                if free[j]:
                    trial[i] -= factor[j, i] * trial[j]
            trial[i] /= factor[i, i]
    return True


@njit(cache=True, inline="always")
def _step_to_bound(solution: Matrix, trial: Matrix, free: Mask) -> bool:
    """Move `solution` towards `trial`. True if a variable reached zero on the way, and is now held there."""
    step, blocking = 1.0, -1
    for i in range(len(solution)):
        if free[i] and trial[i] < 0 and solution[i] / (solution[i] - trial[i]) <= step:
            step, blocking = solution[i] / (solution[i] - trial[i]), i
    for i in range(len(solution)):
        solution[i] = max(solution[i] + step * (trial[i] - solution[i]), 0.0)
    if blocking >= 0:
        solution[blocking], free[blocking] = 0.0, False
    return blocking >= 0
