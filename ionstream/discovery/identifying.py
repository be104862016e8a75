"""What each chosen pattern is: drift, an ion that the library has, or a new ion, which may have come as several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ionstream.deconvolution.unmixing import Matrix
from ionstream.discovery.company import Company, Readings
from ionstream.discovery.composition import atoms_of, pattern_of
from ionstream.discovery.drift import DriftWarning, cosine, find_drift
from ionstream.discovery.formulas import FormulaMatch, Holders, vote_on_formulas
from ionstream.discovery.sample import peaks_of
from ionstream.library import Signature

_MOST_HOLDERS = 400
_SAME = 0.95  # cosine
_SURE = 0.5  # of the vote
_SEVERAL_ISOTOPES = 0.8  # an ion whose tallest share is below this


class Misfit(NamedTuple):
    """Unexplained signal of an ion that the library has, whose isotopes are out of ratio or not resolved."""

    mz: int
    ion: str


@dataclass(frozen=True, kw_only=True)
class Identity:
    signature: Signature
    votes: dict[FormulaMatch, float]
    types: dict[str, float]
    drift: DriftWarning | None
    seen_as: tuple[int, ...] = ()  # the tallest m/z of the patterns that a formula's natural one replaced

    @property
    def first_formula(self) -> str | None:
        """None for drift, which is no ion of its own."""
        return None if self.drift else next((match.formula for match in self.votes), None)

    @property
    def is_sure(self) -> bool:
        return max(self.votes.values(), default=0) >= _SURE


class Identifier:
    """For one polarity. `rows` are its spectra, and `positions` their places in the sample."""

    def __init__(self, sample: Sequence[Matrix], readings: Readings, rows: csr_array, positions: np.ndarray) -> None:
        self._sample = sample
        self._readings = readings
        self._rows = rows
        self._positions = positions

    def owner(self, signature: Signature, anchor: int, holders: np.ndarray) -> str | None:
        """The library's ion that this pattern copies, or that the reading gives its unexplained peak to."""
        known = self._readings.library.of_polarity(signature.polarity)
        read = self._readings.owner(self._positions[holders[:_MOST_HOLDERS]].tolist(), _signed(anchor, signature))
        return read or find_copy(signature, known)

    def identify(self, signature: Signature, holders: np.ndarray) -> Identity:
        top = signature.tallest_mz
        holders = holders[self._rows[holders][:, [top]].toarray()[:, 0] > 0][:_MOST_HOLDERS]
        spectra = self._rows[holders]
        positions = self._positions[holders].tolist()
        company = Company(self._readings, positions, _signed(top, signature), spectra[:, [top]].toarray()[:, 0])
        peaks = [peaks_of(self._sample[position], signature.polarity) for position in positions]
        known = self._readings.library.of_polarity(signature.polarity)
        return Identity(
            signature=signature,
            votes=vote_on_formulas(signature, Holders(spectra, company)),
            types=self._readings.types(positions),
            drift=find_drift(signature, known, self._rows, holders, peaks),
        )


def find_copy(signature: Signature, known: Sequence[Signature]) -> str | None:
    shares = dict(signature.peaks)
    return next((ion.name for ion in known if cosine(shares, dict(ion.peaks)) >= _SAME), None)


def join_isotopes(identities: Sequence[Identity], known: Sequence[Signature]) -> tuple[list[Identity], list[Misfit]]:
    """Patterns that are pieces of one formula's isotopes become its natural pattern, unless the library has that."""
    joined: list[Identity] = []
    misfits = []
    for identity in identities:
        formula = identity.first_formula
        pieces = [other for other in identities if other.first_formula == formula]
        is_sure = len(pieces) > 1 or identity.is_sure  # two peaks that name one formula bear each other out
        if formula is None or not is_sure or not _has_tall_isotopes(formula):
            joined.append(identity)
            continue
        natural = Signature.from_formula(formula)
        if ion := find_copy(natural, known):
            misfits.append(Misfit(identity.signature.tallest_mz, ion))
        elif len(pieces) == 1 and find_copy(identity.signature, [natural]):
            joined.append(identity)
        elif identity is pieces[0]:
            seen_as = tuple(sorted({piece.signature.tallest_mz for piece in pieces}))
            joined.append(replace(identity, signature=natural, seen_as=seen_as))
    return joined, misfits


def _has_tall_isotopes(formula: str) -> bool:
    """Carbon's do not count: they are as tall in any formula of that size, and so single out none."""
    return "C" not in atoms_of(formula) and max(pattern_of(formula).values()) < _SEVERAL_ISOTOPES


def _signed(mz: int, signature: Signature) -> int:
    return mz if signature.polarity == "positive" else -mz
