"""A scan's records as Arrow batches with a store's columns, whether they come from a store or not."""

import os
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta, timezone
from itertools import islice

import numpy as np
import pyarrow as pa

from ionstream.mining.scan import Scan
from ionstream.storage.layout import is_store
from ionstream.storage.lists import Array, is_given, names_in, numbers, text_codes
from ionstream.storage.reading import read_batches
from ionstream.storage.rows import scanned_batch
from ionstream.storage.schema import SCANNED_COLUMNS

MICROSECONDS = 1_000_000
_RECORDS_A_BATCH = 512
_ROWS_A_BATCH = 8192
_EPOCH = datetime(1970, 1, 1)
_CODED = [
    f"{name}.list.element" if pa.types.is_list(kind) else name
    for name, kind in SCANNED_COLUMNS.items()
    if kind in (pa.string(), pa.list_(pa.string())) and name != "id"
]


class Times:
    """A batch's times, in microseconds from 1970."""

    def __init__(self, batch: pa.RecordBatch) -> None:
        self.given = is_given(batch["time"])
        self.zoned = is_given(batch["utc_offset_s"])
        self.offsets = numbers(batch["utc_offset_s"]).astype(np.int64)  # in seconds
        self.clock = numbers(batch["time"].cast(pa.int64()))
        self.instants = self.clock - self.offsets * MICROSECONDS

    def at(self, row: int) -> datetime:
        time = _EPOCH + timedelta(microseconds=int(self.clock[row]))
        return time.replace(tzinfo=timezone(timedelta(seconds=int(self.offsets[row])))) if self.zoned[row] else time


def scan_batches(scan: Scan, columns: Sequence[str] = tuple(SCANNED_COLUMNS)) -> Iterator[pa.RecordBatch]:
    """The records that the scan keeps, in order. Text may come as dictionaries. `columns` must have a transaction's."""
    if isinstance(scan.origin, str | os.PathLike) and is_store(scan.origin):
        for batch in read_batches(scan.origin, columns, scan.on_error, _ROWS_A_BATCH, _CODED):
            if (kept := _keep(scan, batch)).num_rows:
                yield kept
        scan.require_some_reading()
        return
    records = (stored.record for stored in scan)
    while some := list(islice(records, _RECORDS_A_BATCH)):
        yield scanned_batch(some)


def with_reading(batch: pa.RecordBatch) -> Array:
    """`has_reading` for each row."""
    return is_given(batch["type"]) & is_given(batch["named"])


def _keep(scan: Scan, batch: pa.RecordBatch) -> pa.RecordBatch:
    """What `Scan.keep` does to records."""
    filters = scan.filters
    codes, sources = text_codes(batch["source"])
    kept = np.array([filters.keeps_source(source) for source in sources], bool)[codes]
    if filters.times:
        kept = _keep_times(scan, Times(batch), kept)
    if filters.limits_size:
        diameters = numbers(batch["diameter_um"], np.nan)
        scan.unsized += int((kept & np.isnan(diameters)).sum())
        kept &= (filters.min_diameter <= diameters) & (diameters < filters.max_diameter)
    if scan.needs_reading:
        scan.without_reading += int((kept & ~with_reading(batch)).sum())
        kept &= with_reading(batch)
    for version in names_in(batch["library"]).where(kept).counts():
        scan.note_version(version)
    scan.read += batch.num_rows
    scan.kept += int(kept.sum())
    return batch if kept.all() else batch.filter(kept)


def _keep_times(scan: Scan, times: Times, wanted: Array) -> Array:
    scan.times.untimed += int((wanted & ~times.given).sum())
    timed = wanted & times.given
    limits = scan.filters.times
    limit = limits.start or limits.end
    unlike = timed & (times.zoned != (limit is not None and limit.utcoffset() is not None))
    if unlike.any():
        scan.times.keeps(times.at(int(unlike.argmax())))  # raises, with the advice
    kept = timed.copy()
    if limits.start:
        kept &= times.instants >= _instant(limits.start)
    if limits.end:
        kept &= times.instants < _instant(limits.end)
    scan.times.outside += int((timed & ~kept).sum())
    return kept


def _instant(time: datetime) -> int:
    return (time.replace(tzinfo=None) - _EPOCH - (time.utcoffset() or timedelta())) // timedelta(microseconds=1)
