"""Read a FATES study from whichever of its files, or its folder, the user names."""

from collections.abc import Iterator
from pathlib import Path

from ionstream.errors import InputError
from ionstream.instruments.adapter import FileAdapter, Input, Preview
from ionstream.instruments.containers import MATLAB_HDF5, describe_container
from ionstream.instruments.peak_lists.fates.files import MISSES_NAME, PEAKS_NAME, data_file_for, studies_in
from ionstream.instruments.raw.folders import files_named, find_indexes
from ionstream.particle import Particle

_HEAD_BYTES = 1024


def _recognises(preview: Preview) -> bool:
    """A folder that holds raw data as well is read as raw data. The .bin files have no header, only a name."""
    path = preview.path
    if path.is_dir():
        return bool(studies_in(path)) and not (files_named(path, ".ams", ".amz") or any(find_indexes(path)))
    if PEAKS_NAME.fullmatch(path.name) or MISSES_NAME.fullmatch(path.name):
        return b"\0" in preview.head
    return preview.head.startswith(MATLAB_HDF5)


def _check_is_matlab(data: Path) -> None:
    with data.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head.startswith(MATLAB_HDF5):
        cause = describe_container(head) or "this is not a MATLAB 7.3 file, as a FATES study's Data_<name>.mat is"
        raise InputError(f"{data}: {cause}")


def _read(preview: Preview, origin: Input) -> Iterator[Particle | InputError]:
    from ionstream.instruments.peak_lists.fates.study import read_study

    path = preview.path
    if found := MISSES_NAME.fullmatch(path.name):
        raise InputError(
            f"{path}: these are a FATES study's missed particles, which have no spectra: name Data_{found[1]}.mat"
        )
    studies = studies_in(path) if path.is_dir() else [path]
    if not studies:
        raise InputError(f"{path}: the folder holds no FATES study (Data_<name>.mat and PEAKMAT_<name>.bin)")
    for study in studies:
        try:
            data = data_file_for(study)
            _check_is_matlab(data)
            yield from read_study(data, origin.options)
        except InputError as error:
            yield error
        except OSError as error:
            yield InputError(f"{error.filename or study}: {error.strerror or error}")


FATES_STUDY = FileAdapter("fates", "a FATES study", _recognises, _read)
