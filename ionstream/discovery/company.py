"""The company that a peak keeps: what the library's families read in the rest of its particles, in both polarities."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from ionstream.deconvolution.unmixing import Matrix
from ionstream.discovery.composition import METALS, Ion, atoms_of
from ionstream.discovery.fitting import BEST_FIT_ONLY, each_that_solves
from ionstream.discovery.sample import polarity_of
from ionstream.errors import LibraryError
from ionstream.labeling.labeler import Labeler
from ionstream.labeling.results import LabelSet
from ionstream.library import Library, Signature
from ionstream.particle import POLARITIES, Particle, Polarity

Atoms = Counter[str]

_ALONE = 0.25  # the support for an element or a small ion that has none of its kind around it
_STRAY = 0.01  # the same for an ion that is a piece of something larger
_UNSEEN = 0.3  # for an anion's part in a cation, if the particle has no negative spectrum
_CLEAR = 0.05  # a share of the signal that shows a salt to be there
_OTHER_POLARITY = 0.3
_ALWAYS_AT_HAND = {"H": 1.0, "O": 0.5, "OH": 0.5, "H2O": 0.5, "CO3": 0.05}
_SOURCES: dict[str, Callable[[Atoms], bool]] = {
    "NH4": lambda atoms: atoms.keys() == {"N", "H"},
    "CN": lambda atoms: {"C", "N"} <= atoms.keys() and "H" not in atoms,
    "NO2": lambda atoms: {"N", "O"} <= atoms.keys() and "C" not in atoms,
    "NO3": lambda atoms: {"N", "O"} <= atoms.keys() and "C" not in atoms,
    "SO4": lambda atoms: "S" in atoms,
    "PO3": lambda atoms: "P" in atoms,
    "PO4": lambda atoms: "P" in atoms,
}


class Readings:
    """The reading of each particle of a sample, made when it is first asked for."""

    def __init__(self, sample: Sequence[Matrix], library: Library) -> None:
        self.library = library
        self._sample = sample
        self._labeler = Labeler(library, BEST_FIT_ONLY)
        self._types: dict[int, str | None] = {}
        self._peaks: dict[int, dict[int, tuple[str | None, float]]] = {}

    def peaks(self, positions: Sequence[int]) -> list[dict[int, tuple[str | None, float]]]:
        """By signed m/z: the ion that a peak is assigned to, and the peak's share times the probability of that."""
        new = [position for position in positions if position not in self._peaks]
        for position, label_set in zip(new, each_that_solves(self._label, new), strict=True):
            self._types[position] = label_set.type if label_set else None
            self._peaks[position] = _assigned(label_set, self._sample[position]) if label_set else {}
        return [self._peaks[position] for position in positions]

    def types(self, positions: Sequence[int]) -> dict[str, float]:
        """Each type's share of these particles, the commonest first."""
        self.peaks(positions)
        counts = Counter(self._types[position] for position in positions)
        return {kind: count / len(positions) for kind, count in counts.most_common() if kind}

    def owner(self, positions: Sequence[int], signed_mz: int) -> str | None:
        """The library's ion that this peak is assigned to in most of these particles, if there is one."""
        owners = Counter(peaks[signed_mz][0] for peaks in self.peaks(positions) if signed_mz in peaks)
        return next((ion for ion, count in owners.items() if 2 * count > owners.total()), None)

    def _label(self, positions: Sequence[int]) -> list[LabelSet]:
        peaks = (list(map(tuple, self._sample[position].tolist())) for position in positions)
        return list(self._labeler.label_many(Particle(source="sample", seq=1, peaks=own) for own in peaks))


class Company:
    """The named ions around one peak, with a row for each particle that holds it."""

    def __init__(self, readings: Readings, positions: Sequence[int], signed_mz: int, heights: np.ndarray) -> None:
        self._heights = heights
        self._polarity: Polarity = "positive" if signed_mz > 0 else "negative"
        read = readings.peaks(positions)
        names = {ion for peaks in read for ion, _ in peaks.values()}
        ions = [ion for ion in readings.library if ion.name in names and _atoms(ion)]
        columns = {ion.name: column for column, ion in enumerate(ions)}
        self._ions = [(_atoms(ion), ion.polarity) for ion in ions]
        self._shares = np.zeros((len(positions), len(ions)))
        for row, peaks in enumerate(read):
            for mz, (name, share) in peaks.items():
                if name in columns and mz != signed_mz:
                    self._shares[row, columns[name]] += share
        self._has_anions = np.array([min(peaks, default=0) < 0 for peaks in read])
        self._by_part: dict[str, np.ndarray] = {}

    def support(self, ion: Ion) -> np.ndarray:
        """From near 0 to near 1 for each particle: how well its other ions account for this one."""
        atoms = atoms_of(ion.formula)
        if ion.kind == "organic":
            # A fragment comes with others like it, and seldom towers over them.
            kin = self._shares @ np.array([self._likeness(atoms, *other) for other in self._ions])
            return _STRAY + kin / (kin + self._heights)
        if ion.kind == "compound":
            return np.prod([self._part(part) for part in dict.fromkeys(ion.parts)], axis=0)
        telling = METALS.keys() if ion.kind == "element" else atoms.keys() - {"C", "H", "O"}
        kin = self._signal(lambda other: bool(telling & other.keys()))
        return _ALONE + (1 - _ALONE) * kin / (kin + 4 * _CLEAR)

    def _part(self, part: str) -> np.ndarray:
        """A cluster needs each of its parts in the particle, and is seldom taller than its metal."""
        if part not in self._by_part:
            signal = self._signal(_SOURCES.get(part, lambda atoms: part in atoms))
            if part in _ALWAYS_AT_HAND:
                support = np.full(len(signal), _ALWAYS_AT_HAND[part])
            elif part in METALS or part == "NH4":
                support = _STRAY + signal / (signal + self._heights)
            else:
                support = np.maximum(_STRAY + signal / (signal + _CLEAR), _UNSEEN * ~self._has_anions)
            self._by_part[part] = support
        return self._by_part[part]

    def _signal(self, counts: Callable[[Atoms], bool]) -> np.ndarray:
        return self._shares @ np.array([float(counts(atoms)) for atoms, _ in self._ions])

    def _likeness(self, atoms: Atoms, other: Atoms, polarity: Polarity) -> float:
        """1 for the same composition, and less with each difference in size, saturation and oxidation."""
        if "C" not in other or not other.keys() <= {"C", "H", "N", "O", "S"}:
            return 0.0
        distance = abs(atoms["C"] - other["C"]) / (2 + atoms["C"] / 4)
        for element in "HNO":
            distance += 1.5 * abs(atoms[element] / atoms["C"] - other[element] / other["C"])
        return math.exp(-distance) * (1 if polarity == self._polarity else _OTHER_POLARITY)


def _assigned(label_set: LabelSet, peaks: Matrix) -> dict[int, tuple[str | None, float]]:
    assigned: dict[int, tuple[str | None, float]] = {}
    for polarity in POLARITIES:
        if assignments := getattr(label_set, polarity).assignments:
            spectrum = polarity_of(peaks, polarity)
            shares = dict(zip(spectrum.mz.tolist(), spectrum.shares.tolist(), strict=True))
            assigned |= {mz: (ion, probability * shares.get(abs(mz), 0)) for mz, ion, probability in assignments}
    return assigned


@cache
def _atoms(ion: Signature) -> Atoms:
    """Empty if the ion has no formula, and its name is not one."""
    try:
        Signature.from_formula(ion.formula or ion.name)
    except LibraryError:
        return Counter()
    return atoms_of(ion.formula or ion.name)
