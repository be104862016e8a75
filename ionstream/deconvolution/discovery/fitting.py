"""Label spectra again, for their best fit alone.

The records' own `unexplained` will not do: it is missing where a fixed bound gave no label, it follows the priors and
the distance of the day, and it changes with each candidate that is taken.
"""

from collections.abc import Iterable, Iterator, Sequence

import msgspec
import numpy as np
from scipy.sparse import csr_array

from ionstream.deconvolution.discovery.sample import Spectrum
from ionstream.labeling.labeler import EncodedBatch, Labeler
from ionstream.labeling.settings import Settings
from ionstream.library import Library, Signature
from ionstream.particle import MAX_MZ, POLARITIES, Particle, Polarity

# The residual is exact at any budget, which only limits the search for further labels.
_BEST_FIT_ONLY = Settings(slack=0, max_labels=1, work_budget=1)
_BATCH = 256


class _Left(msgspec.Struct):
    unexplained: list[tuple[int, float]] = []


class _Record(msgspec.Struct):
    positive: _Left
    negative: _Left


class Fitter:
    """One library and one polarity."""

    def __init__(self, library: Library, polarity: Polarity) -> None:
        self.library, self.polarity = library, polarity
        self._labeler = Labeler(library, _BEST_FIT_ONLY)

    def adding(self, signatures: Iterable[Signature]) -> "Fitter":
        return Fitter(Library([*self.library.signatures, *signatures]), self.polarity)

    def residuals(self, spectra: Sequence[Spectrum]) -> np.ndarray:
        column = POLARITIES.index(self.polarity)
        return np.concatenate([np.empty(0), *(batch.stats.residual[:, column] for batch in self._label(spectra))])

    def gains(self, signature: Signature, spectra: Sequence[Spectrum], residuals: np.ndarray) -> np.ndarray:
        """How far each of `residuals` falls when the spectra are labeled with the signature too."""
        pattern = np.zeros(MAX_MZ + 1)
        for mz, share in signature.peaks:
            pattern[mz] = share
        # A signature with half of its signal or more off a spectrum's peaks cannot lower the residual.
        rows = [row for row, spectrum in enumerate(spectra) if pattern[spectrum.mz].sum() > 0.5]
        gains = np.zeros(len(spectra))
        gains[rows] = residuals[rows] - self.adding([signature]).residuals([spectra[row] for row in rows])
        return np.maximum(gains, 0)

    def unexplained(self, spectra: Sequence[Spectrum]) -> csr_array:
        """What the best fits leave, laid out by `as_rows`."""
        decode = msgspec.json.Decoder(_Record).decode
        left = []
        for batch in self._label(spectra):
            for record in map(decode, batch.label_sets):
                pairs = np.array(getattr(record, self.polarity).unexplained).reshape(-1, 2)
                left.append(Spectrum(np.abs(pairs[:, 0]).astype(np.int64), pairs[:, 1]))
        return as_rows(left)

    def _label(self, spectra: Sequence[Spectrum]) -> Iterator[EncodedBatch]:
        sign = 1 if self.polarity == "positive" else -1
        for start in range(0, len(spectra), _BATCH):
            yield self._labeler.encode_batch(
                [
                    Particle(
                        source="sample", seq=1, peaks=list(zip((sign * mz).tolist(), shares.tolist(), strict=True))
                    )
                    for mz, shares in spectra[start : start + _BATCH]
                ]
            )


def as_rows(spectra: Sequence[Spectrum]) -> csr_array:
    """A row a spectrum. Column j is m/z j."""
    starts = np.cumsum([0, *(len(spectrum.mz) for spectrum in spectra)])
    mz, shares = (np.concatenate(arrays) for arrays in zip(*spectra, strict=True))
    return csr_array((shares, mz, starts), shape=(len(spectra), MAX_MZ + 1))
