"""Find a study's two files, Data_<name>.mat and PEAKMAT_<name>.bin, from whichever of them is named."""

import re
from pathlib import Path

from ionstream.errors import InputError
from ionstream.instruments.raw.folders import files_named

DATA_NAME = re.compile(r"Data_(.*)\.mat", re.IGNORECASE)
PEAKS_NAME = re.compile(r"PEAKMAT_(.*)\.bin", re.IGNORECASE)
MISSES_NAME = re.compile(r"PART(?:id|data)Missed_(.*)\.bin", re.IGNORECASE)


def _by_study(folder: Path, pattern: re.Pattern[str]) -> dict[str, Path]:
    matches = ((pattern.fullmatch(path.name), path) for path in files_named(folder, ".mat", ".bin"))
    return {found[1].lower(): path for found, path in matches if found}


def studies_in(folder: Path) -> list[Path]:
    """A file of each study in a folder: its Data file, or else its peaks, so that the lack is reported."""
    studies = _by_study(folder, PEAKS_NAME) | _by_study(folder, DATA_NAME)
    return [studies[name] for name in sorted(studies)]


def data_file_for(path: Path) -> Path:
    found = PEAKS_NAME.fullmatch(path.name)
    if not found:
        return path
    if data := _by_study(path.parent, DATA_NAME).get(found[1].lower()):
        return data
    raise InputError(f"{path}: these are a FATES study's peaks, but its Data_{found[1]}.mat is not beside them")


def peak_file_for(data: Path) -> Path:
    """A Data file that has lost its name takes the only peak file that no other study claims."""
    peak_files = _by_study(data.parent, PEAKS_NAME)
    found = DATA_NAME.fullmatch(data.name)
    if found and found[1].lower() in peak_files:
        return peak_files[found[1].lower()]
    unclaimed = peak_files.keys() - _by_study(data.parent, DATA_NAME).keys()
    if not found and len(unclaimed) == 1:
        return peak_files[unclaimed.pop()]
    wanted = f"PEAKMAT_{found[1] if found else '<name>'}.bin"
    raise InputError(f"{data}: this FATES study keeps its peaks in {wanted}, which is not beside it")
