"""ML-sNMF: sparse NMF by Lin's convergent form of the multiplicative update.

    min |X - W H|^2 / 2 + alpha sum(H)      over profiles W >= 0, each of sum 1, and spectra H >= 0

    G = W'(W H - X) + alpha                 the gradient
    B = H where G >= 0, else max(H, delta)  so that an entry at zero can leave it
    H <- H - B G / (W'W B + alpha + epsilon)

and likewise for W without alpha. After each step the profiles are made unimodal. A second run, from the result of the
first, also makes them selective: windows taken from a raw start can be the wrong ones, and then hold themselves.
"""

import numpy as np

from ionstream.deconvolution.sparse.constraints import make_unimodal, selective_windows
from ionstream.deconvolution.sparse.evolving import Evolution, evolve
from ionstream.deconvolution.sparse.starts import Start
from ionstream.deconvolution.unmixing import Matrix, Unmixing

SPARSITY = 1e-5
ITERATIONS = 1000
TOLERANCE = 1e-6
DELTA = 1e-6
EPSILON = 1e-12


def lin_step(factor: Matrix, gram: Matrix, products: Matrix, sparsity: float = 0.0) -> Matrix:
    """One update of H, for `gram` = W'W and `products` = W'X. It never raises the objective."""
    gradient = gram @ factor - products + sparsity
    lifted = np.where(gradient < 0, np.maximum(factor, DELTA), factor)
    return np.maximum(factor - lifted * gradient / (gram @ lifted + sparsity + EPSILON), 0)


def _normalize(profiles: Matrix, spectra: Matrix) -> tuple[Matrix, Matrix]:
    totals = np.maximum(profiles.sum(axis=0), EPSILON)
    return profiles / totals, spectra * totals[:, None]


def _descend(
    matrix: Matrix, profiles: Matrix, spectra: Matrix, sparsity: float, evolution: Evolution | None
) -> tuple[Matrix, Matrix, int]:
    iterations, change = 0, np.inf
    while iterations < ITERATIONS and change > TOLERANCE:
        before = profiles
        spectra = lin_step(spectra, profiles.T @ profiles, profiles.T @ matrix, sparsity)
        profiles = lin_step(profiles.T, spectra @ spectra.T, spectra @ matrix.T).T
        if evolution is not None:
            profiles = profiles * selective_windows(profiles, spectra, evolution)
        profiles, spectra = _normalize(make_unimodal(profiles), spectra)
        iterations, change = iterations + 1, np.abs(profiles - before).sum()
    return profiles, spectra, iterations


def ml_snmf(
    matrix: Matrix,
    count: int,
    rng: np.random.Generator,
    *,
    start: Start,
    sparsity: float = SPARSITY,
    selective: bool = True,
) -> Unmixing:
    profiles, spectra = _normalize(*(np.maximum(factor, EPSILON) for factor in start(matrix, count, rng)))
    profiles, spectra, iterations = _descend(matrix, profiles, spectra, sparsity, None)
    if selective:
        profiles, spectra, further = _descend(matrix, profiles, spectra, sparsity, evolve(matrix, count))
        iterations += further
    return Unmixing(spectra, profiles, {"iterations": iterations})
