"""Every particle that an instrument sized: the hits, which gave a spectrum, and the misses, which gave none."""

import hashlib
import math
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ionstream.errors import InputError
from ionstream.instruments.options import ReadOptions
from ionstream.instruments.peak_lists.fates.files import DATA_NAME, MISSES_NAME, PEAKS_NAME, studies_in
from ionstream.instruments.raw.folders import files_named, find_indexes, has_suffix, sibling, stem_of
from ionstream.instruments.raw.index import Layout, parse_index_time, parse_row, read_rows
from ionstream.instruments.raw.rows import count_in, split_fields
from ionstream.text.dates import DateOrder

if TYPE_CHECKING:
    from ionstream.instruments.peak_lists.fates.matrices import StudyRow
    from ionstream.instruments.raw.data_set import DataSet


class Sized(NamedTuple):
    time: datetime | None
    diameter_um: float | None
    hit: bool


class Recording(NamedTuple):
    """`source` is the one that its particles get. `read` gives its hits and then its misses, or a row's error."""

    source: str
    path: Path
    read: Callable[[], Iterator[Sized | InputError]]


def find_recordings(path: Path, options: ReadOptions) -> Iterator[Recording | InputError]:
    """The raw data sets in or below a folder, or else its FATES studies, or the one that a file belongs to."""
    root = path if path.is_dir() else path.parent
    indexes, studies = recording_files(path)
    for file in indexes or studies:
        try:
            yield _data_set(file, root, options) if indexes else _study(file, options)
        except InputError as error:
            yield error


def recording_files(path: Path) -> tuple[list[Path], list[Path]]:
    """Indexes and studies. Raises if there are none."""
    if not path.exists():
        raise InputError(f"{path}: No such file or directory")
    indexes, studies = _find(path)
    if not indexes and not studies:
        raise InputError(
            f"{path}: it holds no recording with misses: name a data set's folder (.set and .sem), "
            "or a FATES study's (Data_<name>.mat and the two Missed files)"
        )
    return indexes, studies


def _find(path: Path) -> tuple[list[Path], list[Path]]:
    if path.is_dir():
        return list(find_indexes(path)), studies_in(path)
    if has_suffix(path.name, ".sem", ".set", ".par", ".pkl"):
        index = sibling(path, ".set")
        return [index] if index else [], []
    name = _study_name(path)
    return [], [study for study in studies_in(path.parent) if name and _study_name(study) == name]


def _study_name(path: Path) -> str | None:
    matches = (pattern.fullmatch(path.name) for pattern in (DATA_NAME, PEAKS_NAME, MISSES_NAME))
    return next((found[1].lower() for found in matches if found), None)


def _data_set(index: Path, root: Path, options: ReadOptions) -> Recording:
    from ionstream.instruments.raw.data_set import DataSet

    data_set = DataSet(index, root, options)
    return Recording(data_set.source, index, partial(_read_data_set, data_set, options.date_order))


def _read_data_set(data_set: "DataSet", date_order: DateOrder | None) -> Iterator[Sized | InputError]:
    misses = sibling(data_set.index, ".sem")
    if misses is None:
        raise InputError(f"{data_set.index}: its misses, {stem_of(data_set.index)}.sem, are not beside it")
    law = data_set.size_law()
    for path, hit in ((data_set.index, True), (misses, False)):
        for row in read_rows(path):
            try:
                time, transit_count, speed = _parse(row.text, data_set.layout, hit, date_order)
                yield Sized(time, law.diameter(transit_count, speed) if law else None, hit)
            except InputError as error:
                yield InputError(f"{path}, line {row.line}: {error}")


def _parse(
    text: str | None, layout: Layout, hit: bool, date_order: DateOrder | None
) -> tuple[datetime, float, float | None]:
    """A row's time, transit count and speed. The Prather lab's misses have the columns of its hits."""
    if hit or layout == "fates":
        entry = parse_row(text, layout, date_order)
        return entry.time, entry.transit_count, entry.speed
    fields = split_fields(text)
    if len(fields) != 4 or ":" not in fields[3]:
        raise InputError("the row is cut off or damaged: it should be index, transit count, busy count, date and time")
    return parse_index_time(fields[3], date_order or "mdy"), count_in(fields[1], "transit count"), None


def _study(path: Path, options: ReadOptions) -> Recording:
    from ionstream.instruments.peak_lists.fates.files import data_file_for, peak_file_for
    from ionstream.instruments.peak_lists.fates.study import name_study

    data = data_file_for(path)
    with peak_file_for(data).open("rb") as file:
        digest = hashlib.file_digest(file, "sha256")
    return Recording(name_study(data, digest, options), data, partial(_read_study, data))


def _read_study(data: Path) -> Iterator[Sized | InputError]:
    from ionstream.instruments.peak_lists.fates.matrices import open_matrices

    ids, values = _missed_file(data, "PARTidMissed"), _missed_file(data, "PARTdataMissed")
    with open_matrices(data) as matrices:
        for path, rows, hit in ((data, matrices.rows(), True), (ids, matrices.missed_rows(ids, values), False)):
            for number, row in enumerate(rows, start=1):
                try:
                    yield _from_study(row, hit)
                except InputError as error:
                    yield InputError(f"{path}, row {number}: {error}")


def _from_study(row: "StudyRow", hit: bool) -> Sized:
    from ionstream.instruments.peak_lists.fates.study import time_of

    return Sized(time_of(row.serial_day), row.diameter_um if 0 < row.diameter_um < math.inf else None, hit)


def _missed_file(data: Path, kind: str) -> Path:
    wanted = f"{kind}_{data.stem.partition('_')[2]}.bin"
    for path in files_named(data.parent, ".bin"):
        if path.name.lower() == wanted.lower():
            return path
    raise InputError(f"{data}: this FATES study keeps its misses in {wanted}, which is not beside it")
