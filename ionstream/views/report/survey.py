"""Tally a recording in one pass. Apart from the distinct baskets kept for rules, it does not grow with the records."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from ionstream.labeling.results import LabelSet, SpectrumLabels, Transaction
from ionstream.labeling.settings import Settings
from ionstream.mining.baskets import Basketing
from ionstream.mining.reading import has_reading
from ionstream.mining.records import Stored
from ionstream.mining.rules import RuleMiner
from ionstream.mining.time_bins import TimeBins
from ionstream.particle import POLARITIES, Polarity
from ionstream.summary import PolarityTally
from ionstream.views.report.readings import PeakNames, Readings
from ionstream.views.spectrum import shares_by_mz
from ionstream.views.time_steps import WIDTHS
from ionstream.views.type_colours import NO_READING

ALL = ""
"""Stands for every particle where counts are kept by item. No item has this name."""
SIZE_BINS_A_DECADE = 12
_MOST_TIME_BINS = 72
_MOST_LISTED = 6


class Timeline:
    """Counts by item in time bins, which widen so that there are never too many."""

    def __init__(self) -> None:
        self.counts: dict[int, Counter[str]] = defaultdict(Counter)
        self.width = WIDTHS[0]
        self.span: tuple[datetime, datetime] | None = None
        self._seconds = TimeBins(timedelta(seconds=1), by_clock=True)
        self._first = self._last = 0

    def add(self, time: datetime, items: list[str]) -> None:
        """A time whose zone, or lack of one, is unlike the first time's is left out."""
        if self.span and (time.tzinfo is None) != (self.span[0].tzinfo is None):
            return
        second = self._seconds.number(time)
        self._first = min(second, self._first) if self.span else second
        self._last = max(second, self._last) if self.span else second
        self.span = (min(time, self.span[0]), max(time, self.span[1])) if self.span else (time, time)
        while len(self.bins()) > _MOST_TIME_BINS:
            self._widen()
        self.counts[second // self.width].update([ALL, *items])

    def bins(self) -> range:
        return range(self._first // self.width, self._last // self.width + 1)

    def start_of(self, number: int) -> datetime:
        return self._seconds.edges(number * self.width)[0]

    def _widen(self) -> None:
        wider, old = WIDTHS[WIDTHS.index(self.width) + 1], self.counts
        self.counts = defaultdict(Counter)
        for number, counts in old.items():
            self.counts[number * self.width // wider].update(counts)
        self.width = wider


@dataclass
class Spectra:
    """The spectra of one polarity."""

    fits: PolarityTally = field(default_factory=PolarityTally)
    signal: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    unexplained: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    unexplained_in: Counter[int] = field(default_factory=Counter)  # spectra with at least 1% left at that m/z
    label_counts: Counter[int] = field(default_factory=Counter)  # by the count's length in bits
    names: PeakNames = field(default_factory=PeakNames)
    saturated: Counter[int] = field(default_factory=Counter)  # spectra that are clipped at that m/z

    @property
    def with_peaks(self) -> int:
        return self.fits.residual_steps.total()

    def add(self, labels: SpectrumLabels, shares: dict[int, float]) -> None:
        self.fits.add(labels)
        if labels.status == "labeled":
            self.label_counts[labels.label_count.bit_length()] += 1
        for mz, share in shares.items():
            self.signal[mz] += share
        for mz, ion, probability in labels.assignments or ():
            self.names.add(abs(mz), ion, probability, shares.get(abs(mz), 0))
        for mz, share in labels.unexplained:
            self.unexplained[abs(mz)] += share
            self.unexplained_in[abs(mz)] += share >= 0.01


class Survey:
    def __init__(self, basketing: Basketing) -> None:
        self.particles = 0
        self.present, self.uncertain, self.detected = Counter[str](), Counter[str](), Counter[str]()
        self.readings = Readings()
        self.timeline = Timeline()
        self.type_timeline = Timeline()
        self.type_sizes: dict[str, Counter[int]] = defaultdict(Counter)
        self.sizes: dict[str, Counter[int]] = defaultdict(Counter)
        self.spectra: dict[Polarity, Spectra] = {polarity: Spectra() for polarity in POLARITIES}
        self.miner = RuleMiner(basketing)
        self.sources, self.libraries = set[str](), set[str]()
        self.settings: set[Settings] = set()
        self.unsure_drift = 0
        self.saturated = 0
        self.basketing = basketing

    @property
    def chosen(self) -> Counter[str]:
        """The counts of the items that the charts over time and size follow."""
        counts = {"present": self.present, "detected": self.detected, "named": self.readings.whole.named}
        return counts[self.basketing.items]

    @property
    def chosen_from(self) -> int:
        """The particles that could have those items, and that the rules are about."""
        return self.miner.particles

    def add(self, stored: Stored) -> None:
        self._add_transaction(stored.transaction())
        if isinstance(label_set := stored.record, LabelSet):
            for polarity, spectra in self.spectra.items():
                spectra.add(getattr(label_set, polarity), shares_by_mz(label_set.peaks, polarity))
            self.readings.add_doubts(label_set)
            self.saturated += bool(label_set.saturated)
            for mz in set(label_set.saturated or ()):
                self.spectra["negative" if mz < 0 else "positive"].saturated[abs(mz)] += 1
            self.unsure_drift += any(drift.unsure for drift in (label_set.drift or {}).values())
            if len(self.settings) < _MOST_LISTED:
                self.settings.add(label_set.settings)

    def _add_transaction(self, particle: Transaction) -> None:
        self.particles += 1
        self.present.update(particle.items)
        self.uncertain.update(particle.uncertain)
        self.detected.update(particle.detected)
        self.readings.add(particle)
        items = []
        if has_reading(particle) or not self.basketing.needs_reading:
            self.miner.add(particle)
            items = self.basketing.ions(particle)
        kind = particle.type or NO_READING
        if particle.time:
            self.timeline.add(particle.time, items)
            self.type_timeline.add(particle.time, [kind])
        if particle.diameter_um:
            size_bin = math.floor(SIZE_BINS_A_DECADE * math.log10(min(max(particle.diameter_um, 1e-3), 1e3)))
            for item in (ALL, *items):
                self.sizes[item][size_bin] += 1
            self.type_sizes[kind][size_bin] += 1
        for listed, name in ((self.sources, particle.source), (self.libraries, particle.library)):
            if len(listed) < _MOST_LISTED:
                listed.add(name)
