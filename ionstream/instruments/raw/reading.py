"""Read raw data from whichever of its files or folders the user names."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path

from ionstream.errors import InputError
from ionstream.instruments.adapter import FileAdapter, Input, Preview
from ionstream.instruments.options import ReadOptions
from ionstream.instruments.raw.folders import (
    files_named,
    find_indexes,
    has_suffix,
    indexes_of_sibling,
    sibling,
    sibling_mark,
)
from ionstream.instruments.raw.index import Row, layout_of, parse_row, read_rows
from ionstream.instruments.raw.rows import read_small, settings_in
from ionstream.instruments.tables.reading import holds_table
from ionstream.particle import Particle

_PAR_MARK = "[atofms parfile]"
_LINES_TO_RECOGNISE = 20


def _recognises(preview: Preview) -> bool:
    if preview.path.is_dir() or _is_par(preview.text):
        return True
    # A long table's rows can look like an index's, and a workbook is a zip as a trace is.
    if not has_suffix(preview.path.name, ".set", ".pkl") and holds_table(preview.text):
        return False
    if any(map(layout_of, preview.text.split("\n", _LINES_TO_RECOGNISE)[:_LINES_TO_RECOGNISE])):
        return True
    if has_suffix(preview.path.name, ".pkl"):
        # Its rows of bare numbers could be any table; what makes it a peak list is the index beside it.
        return sibling(preview.path, ".set") is not None
    return _is_trace(preview)


def _is_par(text: str) -> bool:
    return _PAR_MARK in text[:1000].lower()


def _is_trace(preview: Preview) -> bool:
    """A damaged trace goes by its name, so that the error is about a trace and not about an unknown format."""
    if b"\0" not in preview.head[:64] and preview.text:
        return False
    from ionstream.instruments.raw.traces import is_trace

    return is_trace(preview.head) or has_suffix(preview.path.name, ".ams", ".amz")


def _read(preview: Preview, origin: Input) -> Iterator[Particle | InputError]:
    path, options = preview.path, origin.options
    if path.is_dir():
        yield from _read_folder(path, options)
    elif _is_trace(preview):
        yield from _read_one_trace(path, options)
    else:
        yield from _read_data_set(_index_for(preview), path.parent, options)


def _index_for(preview: Preview) -> Path:
    path = preview.path
    if not (_is_par(preview.text) or has_suffix(path.name, ".pkl")):
        return path
    name = settings_in(read_small(path)).get("datasetname") if _is_par(preview.text) else None
    if index := sibling(path, ".set") or sibling(path, ".set", name):
        return index
    raise InputError(f"{path}: its index, a .set file of the same name, is missing")


def _read_folder(root: Path, options: ReadOptions) -> Iterator[Particle | InputError]:
    indexes = list(find_indexes(root))
    for index in indexes:
        yield from _read_data_set(index, root, options)
    if indexes:
        return
    is_listed = False
    for record in _read_sibling_folder(root, options):
        is_listed = True
        yield record
    if not is_listed:
        yield from _read_loose_traces(root, options)


def _read_sibling_folder(folder: Path, options: ReadOptions) -> Iterator[Particle | InputError]:
    """The particles of its data set whose traces are in this folder."""
    names_folder = re.compile(rf"{sibling_mark(folder)}[\\/]")
    for index in indexes_of_sibling(folder):
        yield from _read_data_set(index, index.parent, options, lambda row: bool(names_folder.search(row.text or "")))


def _read_loose_traces(root: Path, options: ReadOptions) -> Iterator[Particle | InputError]:
    from ionstream.instruments.raw.loose_traces import LooseTraces

    traces = files_named(root, ".ams", ".amz")
    if not traces:
        raise InputError(
            f"{root}: the folder holds no ATOFMS data set (.set, .amz or .ams); name other files one by one"
        )
    with closing(LooseTraces(root, options)) as loose:
        yield from loose.check_calibration(traces)
        for path in traces:
            try:
                yield loose.particle(path)
            except InputError as error:
                yield error


def _read_data_set(
    index: Path, root: Path, options: ReadOptions, wanted: Callable[[Row], bool] | None = None
) -> Iterator[Particle | InputError]:
    from ionstream.instruments.raw.data_set import DataSet

    try:
        with closing(DataSet(index, root, options)) as data_set:
            yield from data_set.read(wanted)
    except InputError as error:
        # A file by another name may be a table with no header, whose rows only look like an index's.
        yield error if has_suffix(index.name, ".set") else InputError(f"{index}, read as an ATOFMS index: {error}")
    except OSError as error:
        yield InputError(f"{error.filename or index}: {error.strerror}")


def _read_one_trace(path: Path, options: ReadOptions) -> Iterator[Particle | InputError]:
    from ionstream.instruments.raw.loose_traces import LooseTraces
    from ionstream.instruments.raw.traces import read_trace

    read_trace(path)  # so that a fault of its own comes before any of its index or calibration
    if listed := index_listing(path, options):
        index, row = listed
        yield from _read_data_set(index, index.parent, options, lambda other: other.seq == row.seq)
        return
    with closing(LooseTraces(path.parent, options)) as loose:
        yield from loose.check_calibration([path])
        yield loose.particle(path)


def index_listing(trace: Path, options: ReadOptions) -> tuple[Path, Row] | None:
    """The index and row that list a TSI trace. It is that row's particle: it has a time, and is no new particle."""
    from ionstream.instruments.raw.data_set import DataSet

    for index in files_named(trace.parent, ".set") or indexes_of_sibling(trace.parent):
        for row in read_rows(index):
            if trace.name.lower() in (row.text or "").lower():
                with suppress(InputError, OSError), closing(DataSet(index, index.parent, options)) as data_set:
                    listed = data_set.trace_paths(row, parse_row(row.text, "tsi", options.date_order))
                    if listed[0].samefile(trace):
                        return index, row
    return None


RAW = FileAdapter("atofms", "a TSI or Prather-lab ATOFMS data set", _recognises, _read)
