"""Denizen: take the strongest scan as v, replace X by max(X - X v v', 0), and repeat.

Where the pure spectra are nearly orthogonal, each step leaves at least one component fewer in every scan, so the
vectors after the first are nearly pure. Each vector is then taken again from the data with the others projected out.
"""

import numpy as np

from ionstream.deconvolution.elution.smoothing import loess
from ionstream.deconvolution.least_squares import fit_profiles
from ionstream.deconvolution.unmixing import Matrix, Unmixing

_EXHAUSTED = 1e-12  # the paper's epsilon, against the largest scan left: the smallest is zero after one step
_SETTLED = 1e-9


def denizen(
    matrix: Matrix, components: int, rng: np.random.Generator, *, iterations: int = 1, smooth: bool = False
) -> Unmixing:
    """`smooth` makes it sDenizen, which filters each channel by LOESS first."""
    scans = np.maximum(loess(matrix), 0) if smooth else matrix
    spectra = np.zeros((components, matrix.shape[1]))
    left = scans
    for spectrum in spectra:
        spectrum[:] = _strongest(left)
        left = np.maximum(left - np.outer(left @ spectrum, spectrum), 0)
    done, change = 0, np.inf
    while done < iterations and change > _SETTLED:
        before = spectra.copy()
        for index in range(components):
            others = np.delete(spectra, index, axis=0)
            spectra[index] = _strongest(scans - scans @ np.linalg.pinv(others) @ others)
        done, change = done + 1, np.abs(spectra - before).max()
    # Cutting the negatives inside the loop would wear the vectors down a little more in every iteration.
    spectra = np.maximum(spectra, 0)
    return Unmixing(spectra, fit_profiles(matrix, spectra), {"iterations": done})


def _strongest(scans: Matrix) -> Matrix:
    """The longest scan at unit length, or zeros if nothing is left."""
    lengths = np.linalg.norm(scans, axis=1)
    return scans[lengths.argmax()] / lengths.max() if lengths.max() > _EXHAUSTED else np.zeros(scans.shape[1])
