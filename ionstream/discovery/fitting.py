"""Fit spectra again on the labeling kernel, for their best fit alone.

The records' own `unexplained` will not do: it is missing where a fixed bound gave no label, it follows the priors and
the distance of the day, and it changes with each candidate that is taken.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import TypeVar

import msgspec
import numpy as np
from scipy.sparse import csr_array

from ionstream.discovery.sample import Spectrum
from ionstream.labeling.engine import Engine, flatten
from ionstream.labeling.highs.solving import SolverError
from ionstream.labeling.library_arrays import build_tables
from ionstream.labeling.settings import Settings
from ionstream.library import Library, Signature
from ionstream.particle import MAX_MZ, POLARITIES, Particle, Polarity

# The residual is exact at any budget, which only limits the search for further labels.
BEST_FIT_ONLY = Settings(slack=0, max_labels=1, work_budget=1)
_BATCH = 256

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class _Fit(msgspec.Struct):
    unexplained: list[tuple[int, float]] = []


_decode = msgspec.json.Decoder(_Fit).decode


class Fitter:
    """One library and one polarity. A spectrum that no solver can fit is passed over, and noted in `failed`."""

    def __init__(self, library: Library, polarity: Polarity) -> None:
        self.library = library
        self.polarity = polarity
        self.failed: set[bytes] = set()  # shared with the fitters that `adding` makes

    def adding(self, signatures: Iterable[Signature]) -> "Fitter":
        fitter = Fitter(Library([*self.library.signatures, *signatures]), self.polarity)
        fitter.failed = self.failed
        return fitter

    def residuals(self, spectra: Sequence[Spectrum]) -> np.ndarray:
        """NaN for a spectrum that could not be fitted."""
        return np.array([np.nan if fit is None else fit[0] for fit in self._fit_each(spectra)])

    def gains(self, signature: Signature, spectra: Sequence[Spectrum], residuals: np.ndarray) -> np.ndarray:
        """How far each of `residuals` falls when the spectra are labeled with the signature too."""
        pattern = np.zeros(MAX_MZ + 1)
        for mz, share in signature.peaks:
            pattern[mz] = share
        # A signature with half of its signal or more off a spectrum's peaks cannot lower the residual.
        rows = [row for row, spectrum in enumerate(spectra) if pattern[spectrum.mz].sum() > 0.5]
        gains = np.zeros(len(spectra))
        gains[rows] = residuals[rows] - self.adding([signature]).residuals([spectra[row] for row in rows])
        return np.fmax(gains, 0)

    def unexplained(self, spectra: Sequence[Spectrum]) -> csr_array:
        """What the best fits leave, laid out by `as_rows`."""
        left = []
        for fit in self._fit_each(spectra):
            pairs = np.array(_decode(b'{"":0%b}' % fit[1]).unexplained if fit else []).reshape(-1, 2)
            left.append(Spectrum(np.abs(pairs[:, 0]).astype(np.int64), pairs[:, 1]))
        return as_rows(left)

    @cached_property
    def _engine(self) -> Engine:
        return Engine(*build_tables(self.library, BEST_FIT_ONLY))

    def _fit_each(self, spectra: Sequence[Spectrum]) -> Iterator[tuple[float, bytes] | None]:
        for spectrum, fit in zip(spectra, each_that_solves(self._fit, spectra), strict=True):
            if fit is None:
                self.failed.add(spectrum.mz.tobytes() + spectrum.shares.tobytes())
            yield fit

    def _fit(self, spectra: Sequence[Spectrum]) -> list[tuple[float, bytes]]:
        """Each spectrum's residual, and the JSON fields of its fit."""
        side = POLARITIES.index(self.polarity)
        sign = 1 if self.polarity == "positive" else -1
        peaks = (list(zip((sign * mz).tolist(), shares.tolist(), strict=True)) for mz, shares in spectra)
        batch = flatten([Particle(source="sample", seq=1, peaks=own) for own in peaks])
        fields = [bytes(answer[side]) for answer in self._engine.on_kernel(batch)]
        return list(zip(batch.stats["residual"][:, side].tolist(), fields, strict=True))


def each_that_solves(solve: Callable[[Sequence[Item]], list[Answer]], items: Sequence[Item]) -> Iterator[Answer | None]:
    """Answers in batches, with None for each item on which every way of running the solver fails."""
    for start in range(0, len(items), _BATCH):
        batch = items[start : start + _BATCH]
        try:
            yield from solve(batch)
        except SolverError:
            for item in batch:
                try:
                    yield from solve([item])
                except SolverError:
                    yield None


def as_rows(spectra: Sequence[Spectrum]) -> csr_array:
    """A row a spectrum. Column j is m/z j."""
    starts = np.cumsum([0, *(len(spectrum.mz) for spectrum in spectra)])
    mz, shares = (np.concatenate(arrays) for arrays in zip(*spectra, strict=True))
    return csr_array((shares, mz, starts), shape=(len(spectra), MAX_MZ + 1))
