"""Find a data set's files, whatever the letter case, without leaving its folder."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from ionstream.errors import InputError


def has_suffix(name: str, *suffixes: str) -> bool:
    """Hidden files, such as those that macOS leaves on a share, have none."""
    return not name.startswith(".") and name.lower().removesuffix(".gz").endswith(suffixes)


def stem_of(path: Path) -> str:
    return Path(path.name[:-3] if path.name.lower().endswith(".gz") else path.name).stem


def files_named(folder: Path, *suffixes: str) -> list[Path]:
    with os.scandir(folder) as entries:
        return sorted(folder / entry.name for entry in entries if has_suffix(entry.name, *suffixes) and entry.is_file())


def sibling(path: Path, suffix: str, stem: str | None = None) -> Path | None:
    """The file beside `path` with the same stem, or the one given, and this suffix."""
    wanted = (stem or stem_of(path)).lower()
    return next((other for other in files_named(path.parent, suffix) if stem_of(other).lower() == wanted), None)


def find_indexes(root: Path) -> Iterator[Path]:
    """The index of each data set in a folder and below it, in the order of their names."""
    yield from files_named(root, ".set")
    with os.scandir(root) as entries:
        folders = sorted(entry.name for entry in entries if entry.is_dir(follow_symlinks=False))
    for name in folders:
        if not name.startswith("."):
            yield from find_indexes(root / name)


def folders_up_to(folder: Path, root: Path) -> list[Path]:
    """A data set's folder, then each that encloses it within the one that the user named."""
    return [folder, *(parent for parent in folder.parents if parent.is_relative_to(root) and folder != root)]


def locate_trace(folder: Path, written: str) -> Path:
    """The file that an index names, which may not exist.

    An index gives the path from the data set's parent. Its first part is dropped, so that a renamed folder still reads.
    """
    parts = [part for part in re.split(r"[\\/]", written) if part not in ("", ".")]
    if not parts or "\0" in written:
        raise InputError(f"{written[:80]!r} is not the path of a trace")
    if ".." not in parts:
        name = parts[-1]
        stem, suffix = os.path.splitext(name)  # noqa: PTH122 (no Path is made for a name that may be absurd)
        places = (folder.joinpath(*parts[1:-1]), folder, folder.joinpath(*parts[:-1]))
        spellings = (name, name.lower(), name.upper(), stem + suffix.swapcase())
        choices = (place / spelling for spelling in spellings for place in places)
        path = next(filter(os.path.lexists, choices), folder / name)
        if is_within(path, folder):
            return path
    raise InputError(f"the trace path {written[:200]!r} leads outside the data set")


def is_within(path: Path, folder: Path) -> bool:
    """With links followed."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder))
