"""One thread's scratch space, and the choice between the kernel and HiGHS for each particle of a batch."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ionstream.labeling.compiled import Floats
from ionstream.labeling.findings import make_findings
from ionstream.labeling.flat_peaks import flatten_peaks
from ionstream.labeling.kernel.batch import OUT_OF_ROOM, TROUBLE, Batch, label_batch
from ionstream.labeling.kernel.spectrum import make_workspace
from ionstream.labeling.library_arrays import L1, Names, Tables
from ionstream.labeling.peak_text import flat_pairs
from ionstream.labeling.record_fields import STATS, make_writer
from ionstream.labeling.search.cells import make_search
from ionstream.labeling.search.combine import make_ledger
from ionstream.particle import Particle, TextParticle, with_peak_list

if TYPE_CHECKING:
    from ionstream.labeling.distances.particle import OtherDistance

_TEXT_BYTES = 1 << 22  # to begin with: a batch that needs more is written in parts
_TEXT_GROWTH = 8  # the factor by which the text grows when one particle does not fit

Fields = tuple[memoryview, memoryview, memoryview]
"""The exact answer's JSON fields for each polarity and for the transaction. Valid until the next particle's."""


def flatten(particles: Sequence[Particle]) -> Batch:
    as_text = [particle for particle in particles if isinstance(particle, TextParticle)]
    if as_text and len(as_text) == len(particles):
        pairs, first_pair = flat_pairs(as_text)
    else:
        pairs, first_pair = flatten_peaks([with_peak_list(particle).peaks for particle in particles])
    return Batch(
        pairs=pairs,
        first_pair=first_pair,
        stats=np.zeros((len(particles), 2), STATS),
        ends=np.zeros((len(particles), 3), np.int64),
    )


class Engine:
    def __init__(self, tables: Tables, names: Names) -> None:
        findings = make_findings(tables)
        search = make_search(tables, findings)
        self._tables = tables
        self._work = make_workspace(tables, findings, search, make_ledger(findings, search))
        self._writer = make_writer(tables, names)
        self._text = np.empty(_TEXT_BYTES, np.uint8)
        self._other_distance: OtherDistance | None = None

    def on_kernel(self, batch: Batch) -> Iterator[Fields]:
        """Label on the kernel, and on HiGHS any particle that gives it numerical trouble."""
        if self._tables.rules[0].distance != L1:
            yield from self._in_other_distance(batch)
            return
        start = 0
        while True:
            stop, reason = label_batch(self._tables, batch, start, self._work, self._writer, self._text)
            text = self._text.data
            at = 0
            for positive, negative, end in batch.ends[start:stop].tolist():
                yield text[at:positive], text[positive:negative], text[negative:end]
                at = end
            if reason == TROUBLE:
                yield self._ask_highs(batch, stop)
                stop += 1
            elif reason == OUT_OF_ROOM and stop == start:
                self._text = np.empty(_TEXT_GROWTH * len(self._text), np.uint8)
            if stop == len(batch.ends):
                return
            start = stop

    def on_highs(self, batch: Batch) -> Iterator[Fields]:
        return (self._ask_highs(batch, particle) for particle in range(len(batch.ends)))

    def _in_other_distance(self, batch: Batch) -> Iterator[Fields]:
        from ionstream.labeling.distances.particle import OtherDistance

        if self._other_distance is None:
            self._other_distance = OtherDistance(self._tables, self._work, self._writer)
        label = self._other_distance.label
        return (label(_pairs_of(batch, particle), batch.stats[particle]) for particle in range(len(batch.ends)))

    def _ask_highs(self, batch: Batch, particle: int) -> Fields:
        from ionstream.labeling.highs.particle import label_particle

        return label_particle(self._tables, _pairs_of(batch, particle), self._work, self._writer, batch.stats[particle])


def _pairs_of(batch: Batch, particle: int) -> Floats:
    return batch.pairs[batch.first_pair[particle] : batch.first_pair[particle + 1]]
