"""The simulator of Johnson's "Deconvolution in GC/MS-like situations", and the settings of its five tables.

    X[t, m] = sum_i A_i exp(-((t - mu_i) / sigma_i)^2) s_i[m],  then  X += fraction * Exponential(mean X)

The paper leaves these open:

- The length of a random spectrum. It is 100: the paper's smoothing, whose cost goes with the channel count, takes
  0.17 s on 351 channels and 0.048 s on random spectra.
- Which scans at the sides are "very small". Those whose largest entry is under `TRUNCATION` of the matrix's largest.
  That is the power of ten at which the tables' control rows, which involve no method, come out as in the paper.
- Where the peaks lie between scans. The first centre is on a scan.
- The norm of a spectrum. It is Euclidean, as in the paper's score.
- Whether a library spectrum can be drawn twice in a trial. It cannot; similar spectra, such as isomers', can meet.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ionstream.deconvolution.msp import Reference
from ionstream.deconvolution.unmixing import Matrix
from ionstream.errors import SettingsError

RANDOM_CHANNELS = 100
LIBRARY_CHANNELS = np.arange(50.0, 401.0)
TRUNCATION = 1e-4


@dataclass(frozen=True)
class Elution:
    """`sparsity` is the expected share of zeros in a random spectrum. None draws the spectra from a library."""

    sparsity: float | None
    spacing: float  # in scans, as are the widths
    heights: tuple[float, ...]
    widths: tuple[float, ...] = (3.0, 3.2, 2.8)
    noise: float = 0.0

    def __post_init__(self) -> None:
        if not self.heights or len(self.heights) != len(self.widths) or min(*self.heights, *self.widths) <= 0:
            raise SettingsError(f"heights {self.heights} and widths {self.widths}: give one of each a peak, above 0")
        if self.spacing < 0 or self.noise < 0 or not 0 <= (self.sparsity or 0) < 1:
            raise SettingsError("spacing and noise must be at least 0, and sparsity at least 0 and under 1")


TABLES = {
    1: Elution(sparsity=0.2, spacing=1, heights=(1, 1, 1)),
    2: Elution(sparsity=0.2, spacing=1, heights=(1, 2, 0.5)),
    3: Elution(sparsity=None, spacing=1, heights=(1, 1.2, 0.8)),
    4: Elution(sparsity=None, spacing=1, heights=(1, 1.2, 0.8), noise=0.02),
    5: Elution(sparsity=0.3, spacing=0.3, heights=(1, 1.2, 0.8)),
}


class Mixture(NamedTuple):
    """`matrix` is `profiles @ spectra` and noise. From library spectra it has channels of zeros."""

    matrix: Matrix
    spectra: Matrix
    profiles: Matrix


def library_spectra(references: Iterable[Reference]) -> Matrix:
    """A row of unit length for each reference with signal from m/z 50 to 400."""
    spectra = np.array([reference.binned(LIBRARY_CHANNELS) for reference in references])
    spectra = spectra.reshape(-1, len(LIBRARY_CHANNELS))
    spectra = spectra[spectra.any(axis=1)]
    return spectra / np.linalg.norm(spectra, axis=1, keepdims=True)


def simulate(elution: Elution, rng: np.random.Generator, library: Matrix | None = None) -> Mixture:
    """One trial. `library` comes from `library_spectra`, and is needed only where `elution.sparsity` is None."""
    spectra = _draw_spectra(elution, rng, library)
    centres = elution.spacing * np.arange(len(spectra))
    margin = np.ceil(6 * max(elution.widths))
    scans = np.arange(-margin, centres[-1] + margin + 1)
    profiles = np.array(elution.heights) * np.exp(-(((scans[:, None] - centres) / elution.widths) ** 2))
    tallest = (profiles @ spectra).max(axis=1)
    kept = np.flatnonzero(tallest >= TRUNCATION * tallest.max())
    profiles = profiles[kept[0] : kept[-1] + 1]
    matrix = profiles @ spectra
    return Mixture(matrix + elution.noise * rng.exponential(matrix), spectra, profiles)


def _draw_spectra(elution: Elution, rng: np.random.Generator, library: Matrix | None) -> Matrix:
    count = len(elution.heights)
    if elution.sparsity is None:
        if library is None or len(library) < count:
            raise SettingsError(f"this simulation draws {count} library spectra: give a library of at least that many")
        return library[rng.choice(len(library), count, replace=False)]
    spectra = np.zeros((count, RANDOM_CHANNELS))
    while not spectra.any(axis=1).all():
        spectra = rng.random(spectra.shape) * (rng.random(spectra.shape) >= elution.sparsity)
    return spectra / np.linalg.norm(spectra, axis=1, keepdims=True)
