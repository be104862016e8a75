"""Factorizations from a random start: min |X - C S| over profiles C >= 0 and spectra S >= 0."""

from collections.abc import Callable

import numpy as np

from ionstream.deconvolution.least_squares import fit_profiles, fit_spectra, zero_secondary_humps
from ionstream.deconvolution.scores import unit_rows
from ionstream.deconvolution.unmixing import Matrix, Method, Unmixing
from ionstream.errors import IonstreamError

ITERATIONS = 100
MULTIPLICATIVE_ITERATIONS = 1000
TOLERANCE = 1e-4


def multiplicative_nmf(matrix: Matrix, components: int, rng: np.random.Generator) -> Unmixing:
    """Lee and Seung's updates: C *= X S' / (C S S'), S *= C' X / (C' C S)."""
    try:
        from sklearn.decomposition import non_negative_factorization
    except ImportError:
        raise IonstreamError("multiplicative NMF needs scikit-learn: install ionstream[science]") from None
    profiles, spectra, iterations = non_negative_factorization(
        matrix,
        n_components=components,
        init="random",
        solver="mu",
        tol=0,  # its test is relative to the error of the random start, and stops on the first plateau
        max_iter=MULTIPLICATIVE_ITERATIONS,
        random_state=int(rng.integers(2**32)),
    )
    return Unmixing(spectra, profiles, {"iterations": int(iterations)})


def alternating_nmf(matrix: Matrix, components: int, rng: np.random.Generator) -> Unmixing:
    """Non-negative least squares for C and for S in turn. It assumes no order of the rows."""
    return _alternate(matrix, rng.random((components, matrix.shape[1])), fit_profiles, fit_spectra)


def alternating_regression(matrix: Matrix, components: int, rng: np.random.Generator) -> Unmixing:
    """Karjalainen's method: C = max(X S+, 0) with its secondary humps set to zero, then S = max(C+ X, 0)."""
    return _alternate(matrix, rng.random((components, matrix.shape[1])), _unimodal_profiles, _clipped_spectra)


def _unimodal_profiles(matrix: Matrix, spectra: Matrix) -> Matrix:
    return zero_secondary_humps(np.maximum(matrix @ np.linalg.pinv(spectra), 0))


def _clipped_spectra(matrix: Matrix, profiles: Matrix) -> Matrix:
    return np.maximum(np.linalg.pinv(profiles) @ matrix, 0)


def _alternate(
    matrix: Matrix,
    spectra: Matrix,
    profiles_for: Callable[[Matrix, Matrix], Matrix],
    spectra_for: Callable[[Matrix, Matrix], Matrix],
) -> Unmixing:
    iterations, change = 0, np.inf
    while iterations < ITERATIONS and change >= TOLERANCE:
        profiles = profiles_for(matrix, spectra)
        updated = _revive(matrix, profiles, spectra_for(matrix, profiles))
        iterations, change, spectra = iterations + 1, float(np.linalg.norm(updated - spectra)), updated
    return Unmixing(spectra, profiles_for(matrix, spectra), {"iterations": iterations, "last_change": change})


def _revive(matrix: Matrix, profiles: Matrix, spectra: Matrix) -> Matrix:
    """Unit spectra. One of zeros could never return, so it restarts from a row that the others fit worst."""
    dead = np.flatnonzero(~spectra.any(axis=1))
    if len(dead):
        unexplained = np.maximum(matrix - profiles @ spectra, 0)
        spectra = spectra.copy()
        spectra[dead] = unexplained[np.argsort(-np.linalg.norm(unexplained, axis=1))[: len(dead)]]
    return unit_rows(spectra)


METHODS: dict[str, Method] = {
    "alternating-regression": alternating_regression,
    "nmf-alternating": alternating_nmf,
    "nmf-multiplicative": multiplicative_nmf,
}
