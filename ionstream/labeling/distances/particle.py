"""Label particles in `linf` or `trimmed:1`, and on HiGHS any spectrum that gives the kernel numerical trouble."""

import numpy as np

from ionstream.labeling.compiled import Floats, Records
from ionstream.labeling.distances.entries import compiled
from ionstream.labeling.distances.linf import LinfLabeler
from ionstream.labeling.distances.trimmed import TrimmedLabeler
from ionstream.labeling.highs.particle import write_particle
from ionstream.labeling.highs.solving import SolverError
from ionstream.labeling.highs.spectrum import label_spectrum
from ionstream.labeling.kernel.spectrum import Workspace
from ionstream.labeling.library_arrays import LINF, Tables
from ionstream.labeling.record_fields import STATS, Writer


class OtherDistance:
    """Making one compiles or loads all that its distance needs, so that no particle waits for that."""

    def __init__(self, tables: Tables, work: Workspace, writer: Writer) -> None:
        self._tables = tables
        self._work = work
        self._writer = writer
        self._labeler = (
            LinfLabeler(tables, work.findings, work.search, work.ledger)
            if tables.rules[0].distance == LINF
            else TrimmedLabeler(tables, work.findings)
        )
        self.label(np.zeros(0), np.zeros(2, STATS))

    def label(self, pairs: Floats, stats: Records) -> tuple[memoryview, memoryview, memoryview]:
        """The fields of each polarity and of the transaction."""
        tables, work = self._tables, self._work

        def label_polarity(polarity: int) -> bool:
            try:
                return self._labeler.label_spectrum(pairs, polarity)
            except SolverError:
                stats[polarity].fell_back = True
                return label_spectrum(tables, pairs, polarity, work.findings, work.search, work.ledger)

        return write_particle(label_polarity, compiled, tables, work.findings, self._writer, stats)
