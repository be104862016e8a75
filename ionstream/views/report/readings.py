"""Tally the reading of a recording: its types, coatings and named ions, and what each m/z is mostly called."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from ionstream.labeling.results import NAMED, LabelSet, Transaction
from ionstream.views.type_colours import NO_READING


@dataclass
class TypeTally:
    """The particles of one type."""

    particles: int = 0
    coatings: Counter[str] = field(default_factory=Counter)
    named: Counter[str] = field(default_factory=Counter)

    def add(self, particle: Transaction) -> None:
        self.particles += 1
        self.coatings.update(particle.coatings or ())
        self.named.update(particle.named or ())


class Readings:
    def __init__(self) -> None:
        self.types: Counter[str] = Counter()  # NO_READING too
        self.by_type: dict[str, TypeTally] = defaultdict(TypeTally)
        self.whole = TypeTally()  # every particle that has a reading
        self.doubtful: Counter[str] = Counter()  # the likeliest ion of some peak, but not named

    def add(self, particle: Transaction) -> None:
        self.types[particle.type or NO_READING] += 1
        if particle.type:
            self.by_type[particle.type].add(particle)
            self.whole.add(particle)

    def add_doubts(self, label_set: LabelSet) -> None:
        assignments = (*(label_set.positive.assignments or ()), *(label_set.negative.assignments or ()))
        self.doubtful.update(sorted({ion for _, ion, _ in assignments if ion}.difference(label_set.named or ())))


class PeakNames:
    """For each m/z of one polarity, the signal that each ion is expected to give."""

    def __init__(self) -> None:
        self._assigned: dict[int, float] = defaultdict(float)
        self._by_ion: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))

    def add(self, mz: int, ion: str | None, probability: float, share: float) -> None:
        self._assigned[mz] += share
        if ion:
            self._by_ion[mz][ion] += probability * share

    def name(self, mz: int) -> tuple[str, bool]:
        """The leading ion and whether it is sure, which takes 80% of the signal there. Under a third gives no name."""
        ions = self._by_ion.get(mz)
        if not ions or not self._assigned[mz]:
            return "", False
        ion = max(ions, key=ions.__getitem__)
        part = ions[ion] / self._assigned[mz]
        if part >= NAMED:
            return ion, True
        return (f"{ion}?" if part >= 1 / 3 else ""), False
