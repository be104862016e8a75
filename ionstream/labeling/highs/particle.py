"""Label a particle's two polarities in turn from Python, and write their fields."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ionstream.labeling import record_fields as report
from ionstream.labeling.compiled import Floats, Records
from ionstream.labeling.findings import Findings
from ionstream.labeling.highs.spectrum import label_spectrum
from ionstream.labeling.kernel.spectrum import Workspace
from ionstream.labeling.library_arrays import Tables
from ionstream.labeling.record_fields import Writer

_OUTER_BOUNDS = b',"bounds_are_exact":false'


def label_particle(
    tables: Tables, pairs: Floats, work: Workspace, writer: Writer, stats: Records
) -> tuple[memoryview, memoryview, memoryview]:
    """The fields of each polarity and of the transaction, from HiGHS and with nothing compiled."""

    def label(polarity: int) -> bool:
        return label_spectrum(tables, pairs, polarity, work.findings, work.search, work.ledger)

    return write_particle(label, report, tables, work.findings, writer, stats)


def write_particle(
    label: Callable[[int], bool], steps: Any, tables: Tables, findings: Findings, writer: Writer, stats: Records
) -> tuple[memoryview, memoryview, memoryview]:
    """`label` fills the findings for a polarity, and says whether `min` and `max` are exact.

    `steps` holds the functions of report.py, compiled or not.
    """
    fields = []
    for polarity in range(2):
        bounds_are_exact = label(polarity)
        text = np.empty(steps.room_needed(tables, findings, writer.names), np.uint8)
        end = steps.put_spectrum(text, 0, tables, findings, polarity, writer, stats[polarity])
        fields.append(memoryview(text[:end].tobytes() + (b"" if bounds_are_exact else _OUTER_BOUNDS)))
    return fields[0], fields[1], text.data[: steps.put_transaction(text, 0, writer)]
