"""The three starts of ML-sNMF. Each gives profiles and spectra."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ionstream.deconvolution.least_squares import fit_profiles, fit_spectra, relative_residual
from ionstream.deconvolution.sparse.evolving import evolve
from ionstream.deconvolution.unmixing import Matrix

Start: TypeAlias = Callable[[Matrix, int, np.random.Generator], tuple[Matrix, Matrix]]

RESTARTS = 10
SHORT_RUN = 20


def robust_start(matrix: Matrix, count: int, rng: np.random.Generator) -> tuple[Matrix, Matrix]:
    """The best fit among several short runs of alternating least squares from random spectra."""
    runs = []
    for _ in range(RESTARTS):
        spectra = rng.random((count, matrix.shape[1]))
        for _ in range(SHORT_RUN):
            profiles = fit_profiles(matrix, spectra)
            spectra = fit_spectra(matrix, profiles)
        runs.append((profiles, spectra))
    return min(runs, key=lambda run: relative_residual(matrix, *run))


def nndsvd_start(matrix: Matrix, count: int, rng: np.random.Generator) -> tuple[Matrix, Matrix]:
    """Boutsidis and Gallopoulos: of each term s u v' of the SVD, the larger of s u+ v+' and s u- v-'.

    scikit-learn keeps this step private, and draws its SVD at random.
    """
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    profiles, spectra = np.zeros((len(matrix), count)), np.zeros((count, matrix.shape[1]))
    for k in range(count):
        parts = [(np.maximum(sign * left[:, k], 0), np.maximum(sign * values[k] * right[k], 0)) for sign in (1, -1)]
        profiles[:, k], spectra[k] = max(parts, key=lambda part: (part[0] @ part[0]) * (part[1] @ part[1]))
    return profiles, spectra


def efa_start(matrix: Matrix, count: int, rng: np.random.Generator) -> tuple[Matrix, Matrix]:
    """First in, first out: profile k of n is the lower of the k-th forward and the (n + 1 - k)-th backward value."""
    evolution = evolve(matrix, count)
    profiles = np.minimum(evolution.forward, evolution.backward[:, ::-1])
    return profiles, fit_spectra(matrix, profiles)
