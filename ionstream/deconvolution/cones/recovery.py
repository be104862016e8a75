"""Three ways from estimated profiles A, of unit length, to the spectra S of a matrix X."""

import numpy as np
from scipy.optimize import nnls

from ionstream.deconvolution.cones.channels import strong_channels
from ionstream.deconvolution.least_squares import fit_profiles
from ionstream.deconvolution.scores import unit_rows
from ionstream.deconvolution.unmixing import Matrix, Unmixing

SPARSITY = 0.01  # the weight of the L1 term, for a channel of unit length
WORST_CORRECTION = 1e3  # the condition number past which the corrected inverse has merged two components


def _clip(spectra: Matrix, profiles: Matrix, **diagnostics: str) -> Unmixing:
    """Negative peaks are one component bleeding into another, so their share is reported before they are cut."""
    negative = float(np.maximum(-spectra, 0).sum() / np.abs(spectra).sum())
    return Unmixing(np.maximum(spectra, 0), profiles, {"negative_share": negative, **diagnostics})


def recover_by_inverse(matrix: Matrix, profiles: Matrix) -> Unmixing:
    """S = pinv(A) X."""
    return _clip(np.linalg.pinv(profiles) @ matrix, profiles)


def recover_by_qp(matrix: Matrix, profiles: Matrix) -> Unmixing:
    """S = B X, where B minimizes |I - B A|^2 subject to B X >= 0 on the strong channels.

    With B = C pinv(A), which covers the paper's square and tall cases, a row of C is the point nearest a row e of I
    in the cone {c: c R >= 0}, for R = pinv(A) X. By duality that is e + R w, where w >= 0 minimizes |e + R w|.
    This form is exact, and is free of the condition number of A.
    """
    count = profiles.shape[1]
    inverse = np.linalg.pinv(profiles)
    rough = inverse @ strong_channels(matrix, count)
    correction = np.array([row + rough @ nnls(rough, -row)[0] for row in np.eye(count)])
    if np.linalg.svd(correction, compute_uv=False)[-1] < 1 / WORST_CORRECTION:
        return _clip(inverse @ matrix, profiles, inverse="plain: no correction keeps the components apart")
    spectra, corrected = correction @ inverse @ matrix, profiles @ np.linalg.inv(correction)
    if corrected.min() < 0:  # cutting these at zero would leave a product far from the matrix
        corrected = fit_profiles(matrix, np.maximum(spectra, 0))
    return _clip(spectra, corrected, inverse="corrected")


def recover_by_l1(matrix: Matrix, profiles: Matrix, sparsity: float = SPARSITY) -> Unmixing:
    """For each channel x, the s >= 0 that minimizes mu sum(s) + |x - A s|^2 / 2, with mu = sparsity |x|.

    For h = A'x - mu, let u >= 0 minimize |A u|^2 + (h'u - 1)^2. Then s = u / (1 - h'u) meets the optimality conditions
    of the problem above, so one non-negative least squares solves it exactly, even for a singular A.
    """
    lengths = np.linalg.norm(matrix, axis=0)
    triangle = np.linalg.qr(profiles, mode="r")
    target = np.append(np.zeros(len(triangle)), 1.0)
    spectra = np.zeros((profiles.shape[1], matrix.shape[1]))
    for channel, gains in enumerate(unit_rows(matrix.T) @ profiles - sparsity):
        dual = nnls(np.vstack([triangle, gains]), target)[0]
        spectra[:, channel] = lengths[channel] * dual / (1 - gains @ dual)
    return Unmixing(spectra, profiles, {"zero_share": float(np.mean(spectra == 0))})
