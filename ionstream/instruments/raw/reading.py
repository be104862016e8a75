"""Read raw data from whichever of its files or folders the user names."""

from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path

from ionstream.errors import InputError
from ionstream.instruments.adapter import FileAdapter, Input, Preview
from ionstream.instruments.options import ReadOptions
from ionstream.instruments.raw.folders import files_named, find_indexes, has_suffix, sibling
from ionstream.instruments.raw.index import layout_of, parse_row, read_rows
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
        yield _read_one_trace(path, options)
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
    traces = [] if indexes else files_named(root, ".ams", ".amz")
    for trace in traces:
        try:
            yield _read_one_trace(trace, options, look_for_index=False)
        except InputError as error:
            yield error
    if not indexes and not traces:
        raise InputError(
            f"{root}: the folder holds no ATOFMS data set (.set, .amz or .ams); name other files one by one"
        )


def _read_data_set(index: Path, root: Path, options: ReadOptions) -> Iterator[Particle | InputError]:
    from ionstream.instruments.raw.data_set import DataSet

    try:
        with closing(DataSet(index, root, options)) as data_set:
            yield from data_set.read()
    except InputError as error:
        # A file by another name may be a table with no header, whose rows only look like an index's.
        yield error if has_suffix(index.name, ".set") else InputError(f"{index}, read as an ATOFMS index: {error}")
    except OSError as error:
        yield InputError(f"{error.filename or index}: {error.strerror}")


def _read_one_trace(path: Path, options: ReadOptions, look_for_index: bool = True) -> Particle:
    from ionstream.instruments.raw.calibration import Calibrations
    from ionstream.instruments.raw.peaks import pick_peaks
    from ionstream.instruments.raw.traces import read_trace

    trace = read_trace(path)
    if look_for_index and (particle := _as_its_index_has_it(path, options)):
        return particle
    calibrations = Calibrations(options.calibration, [path.parent])
    peaks, drift = pick_peaks(trace.samples, calibrations.mass_laws(), options)
    size_law = calibrations.size_law(".noz")
    try:
        return Particle(
            source=Input(str(path), options).source,
            seq=1,
            id=str(trace.counter),
            diameter_um=size_law.diameter(trace.transit_count, None) if size_law else None,
            peaks=peaks,
            drift=drift,
        )
    except InputError as error:
        raise InputError(f"trace {path}: {error}") from None


def _as_its_index_has_it(trace: Path, options: ReadOptions) -> Particle | None:
    """A TSI trace that an index beside it lists is that row's particle: it has a time, and is no new particle."""
    from ionstream.instruments.raw.data_set import DataSet

    for index in files_named(trace.parent, ".set"):
        for row in read_rows(index):
            if trace.name.lower() in (row.text or "").lower():
                with suppress(InputError), closing(DataSet(index, trace.parent, options)) as data_set:
                    listed = parse_row(row.text, "tsi", options.date_order).trace.replace("\\", "/")
                    if Path(listed).name.lower() == trace.name.lower() and not list(data_set.prepare()):
                        return data_set.particle(row)
    return None


RAW = FileAdapter("atofms", "a TSI or Prather-lab ATOFMS data set", _recognises, _read)
