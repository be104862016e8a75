"""Direct Fit: min |X - C S| with C[t, i] = exp(-((t - mu_i) / sigma_i)^2) and S >= 0.

The GC/MS paper also searches a height A_i. It multiplies a row of S, which is solved for exactly, so the fits of two
and of three parameters are one problem.
"""

import numpy as np

from ionstream.deconvolution.elution.gaussians import fit_shapes, start_shapes
from ionstream.deconvolution.unmixing import Matrix, Method, Unmixing


def direct_fit(matrix: Matrix, components: int, rng: np.random.Generator, *, start: Method | None = None) -> Unmixing:
    shapes = start_shapes(matrix, components, rng, start)[:2]
    fit = fit_shapes(matrix, np.arange(len(matrix), dtype=float), shapes, _peaks)
    return Unmixing(fit.spectra, fit.basis, {"evaluations": fit.evaluations})


def _peaks(logs: Matrix, slopes: Matrix) -> tuple[Matrix, Matrix]:
    """Each peak is scaled to a top of 1, so that one outside the window does not vanish. S absorbs the scale."""
    peaks = np.exp(logs - logs.max(axis=0))
    return peaks, slopes * peaks
