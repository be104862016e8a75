"""Tally a recording in one pass, a batch of columns at a time. The tallies do not grow with the records."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta

import msgspec
import numpy as np
import pyarrow as pa

from ionstream.labeling.settings import Settings
from ionstream.mining.baskets import Basketing
from ionstream.mining.batches import MICROSECONDS, Times, with_reading
from ionstream.mining.records import Stored
from ionstream.mining.time_bins import TimeBins
from ionstream.mining.top_rules import ITEM_COLUMNS, TopRules
from ionstream.particle import POLARITIES, Polarity
from ionstream.storage.lists import Array, Names, group, is_true, list_rows, names_in, numbers
from ionstream.storage.rows import scanned_batch
from ionstream.views.report.readings import Readings, types_in
from ionstream.views.report.spectra import Spectra, shares_in
from ionstream.views.time_steps import WIDTHS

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
        if not self.span or (time.tzinfo is None) == (self.span[0].tzinfo is None):
            second = self._reach(time)
            self.counts[second // self.width].update([ALL, *items])

    def add_batch(self, times: Times, items: Names) -> None:
        """As `add`, for each row that has a time."""
        if not times.given.any():
            return
        if not self.span:
            self._reach(times.at(int(times.given.argmax())))
        counted = times.given & (times.zoned == bool(self.span and self.span[0].tzinfo))
        seconds = times.clock // MICROSECONDS
        for offset in np.unique(times.offsets[counted]):
            rows = np.flatnonzero(counted & (times.offsets == offset))
            self._reach(times.at(rows[times.clock[rows].argmin()]))
            last = rows[times.clock[rows].argmax()]
            seconds[rows] += self._reach(times.at(last)) - seconds[last]
        for number, name, count in _count_in_bins(seconds // self.width, counted, items):
            self.counts[number][name] += count

    def _reach(self, time: datetime) -> int:
        """Make the bins cover this time. Returns the number of its second."""
        second = self._seconds.number(time)
        self._first = min(second, self._first) if self.span else second
        self._last = max(second, self._last) if self.span else second
        self.span = (min(time, self.span[0]), max(time, self.span[1])) if self.span else (time, time)
        while len(self.bins()) > _MOST_TIME_BINS:
            self._widen()
        return second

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
        self.miner = TopRules(basketing)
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
        """`add_batch` is far faster."""
        self.add_batch(scanned_batch([stored.record]))

    def add_batch(self, batch: pa.RecordBatch) -> None:
        """The batch has a store's columns."""
        self.add_particles(batch)
        self.add_spectra(batch)

    def add_spectra(self, batch: pa.RecordBatch) -> None:
        """Half of `add_batch`. The halves share no tally, so they can run at once."""
        for polarity, peaks in shares_in(batch).items():
            self.spectra[polarity].add_batch(batch, polarity, peaks)

    def add_particles(self, batch: pa.RecordBatch) -> None:
        """The other half."""
        self.particles += batch.num_rows
        for counts, column in ((self.present, "items"), (self.uncertain, "uncertain"), (self.detected, "detected")):
            counts.update(names_in(batch[column]).counts())
        self.readings.add_batch(batch)
        self._add_baskets(batch)
        self.saturated += len(np.unique(list_rows(batch["saturated"])))
        self.unsure_drift += int(is_true(batch["drift_unsure"]).sum())
        for listed, column in ((self.sources, "source"), (self.libraries, "library")):
            for name in names_in(batch[column]).counts():
                if len(listed) < _MOST_LISTED:
                    listed.add(name)
        for text in names_in(batch["settings"]).counts():
            if len(self.settings) < _MOST_LISTED:
                self.settings.add(msgspec.json.decode(text, type=Settings))

    def _add_baskets(self, batch: pa.RecordBatch) -> None:
        usable = with_reading(batch) | (not self.basketing.needs_reading)
        if usable.any():
            self.miner.add_batch(batch if usable.all() else batch.filter(usable))
        items = names_in(batch[ITEM_COLUMNS[self.basketing.items]]).where(usable)
        types = types_in(batch)
        times = Times(batch)
        self.timeline.add_batch(times, items)
        self.type_timeline.add_batch(times, types)

        diameters = numbers(batch["diameter_um"])
        size_bins = np.floor(SIZE_BINS_A_DECADE * np.log10(diameters.clip(1e-3, 1e3))).astype(np.int64)
        for size_bin, name, count in _count_in_bins(size_bins, diameters > 0, items):
            self.sizes[name][size_bin] += count
        for size_bin, name, count in _count_in_bins(size_bins, diameters > 0, types):
            if name != ALL:
                self.type_sizes[name][size_bin] += count


def _count_in_bins(bins: Array, counted: Array, items: Names) -> Iterator[tuple[int, str, int]]:
    """Each bin and name, ALL too, with its count among the rows that are `counted`. `bins` has each row's bin."""
    distinct, places = group(bins[counted])
    row_places = np.zeros(len(bins), np.int64)
    row_places[counted] = places
    for number, count in zip(distinct, np.bincount(places).tolist(), strict=True):
        yield number, ALL, count
    items = items.where(counted)
    size = len(items.names)
    counts = np.bincount(row_places[items.rows] * size + items.codes)
    keys = np.flatnonzero(counts)
    for key, count in zip(keys.tolist(), counts[keys].tolist(), strict=True):
        yield distinct[key // size], items.names[key % size], count
