"""Multivariate curve resolution by alternating least squares (MCR-ALS), from the EFA start.

C <- unimodal(argmin |X - C S| over C >= 0),    S <- argmin |X - C S| over S >= 0
"""

import numpy as np

from ionstream.deconvolution.least_squares import fit_profiles, fit_spectra, relative_residual
from ionstream.deconvolution.scores import unit_rows
from ionstream.deconvolution.sparse.constraints import make_unimodal
from ionstream.deconvolution.sparse.starts import efa_start
from ionstream.deconvolution.unmixing import Matrix, Unmixing

ITERATIONS = 200
TOLERANCE = 1e-6
FLOOR = 1e-12  # a spectrum of zeros could never return, so it restarts flat


def mcr_als(matrix: Matrix, count: int, rng: np.random.Generator) -> Unmixing:
    """The round that fits best is returned, since the unimodal step can raise the residual."""
    profiles, spectra = efa_start(matrix, count, rng)
    best, least = (spectra, profiles), np.inf
    iterations, change = 0, np.inf
    while iterations < ITERATIONS and change > TOLERANCE:
        before = unit_rows(np.maximum(spectra, FLOOR))
        profiles = make_unimodal(fit_profiles(matrix, before))
        spectra = fit_spectra(matrix, profiles)
        if (residual := relative_residual(matrix, profiles, spectra)) < least:
            best, least = (spectra, profiles), residual
        iterations, change = iterations + 1, float(np.linalg.norm(unit_rows(spectra) - before))
    return Unmixing(*best, {"iterations": iterations, "last_change": change})
