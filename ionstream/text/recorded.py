"""The layout of a recorder's folder, and how to read it while the recorder writes, closes and compresses its files.

The open files are in the folder itself. Closed ones are in `part-*` folders, whose names sort oldest first.
A file moves to its part by one rename, and its gzipped copy is whole before the file itself is deleted.
"""

import os
import re
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress
from io import FileIO
from pathlib import Path

LABELS = "labels.jsonl"
TRANSACTIONS = "transactions.jsonl"
DEAD_LETTERS = "dead-letters.jsonl"
FILES = (LABELS, TRANSACTIONS, DEAD_LETTERS)
STATE = ".ionstream-state.sqlite"
PART_NAME = "part-%Y%m%dT%H%M%S.%fZ"
_PART = re.compile(r"part-\d{8}T\d{6}\.\d{6}Z", re.ASCII)
_SCAN_BYTES = 65_536


def part_folders(folder: Path) -> list[Path]:
    """The closed parts, oldest first."""
    return sorted(path for path in folder.iterdir() if _PART.fullmatch(path.name) and path.is_dir())


def holds_labels(folder: Path) -> bool:
    """Whether this is a recording or one part of one."""
    return folder.is_dir() and (_holds_own_labels(folder) or bool(part_folders(folder)))


def recorded_files(folder: Path) -> list[Path]:
    """The files that reading the folder may open, which no command may write over."""
    if not holds_labels(folder):
        return []
    return [place / name for place in (*part_folders(folder), folder) for name in (LABELS, f"{LABELS}.gz")]


def open_labels(folder: Path) -> FileIO | None:
    """The folder's own label sets, gzipped or not. In this order, a file that is being compressed is never missed."""
    for name in (LABELS, f"{LABELS}.gz"):
        with suppress(FileNotFoundError):
            return FileIO(os.fspath(folder / name))
    return None


def take_snapshot(folder: Path) -> tuple[list[Path], FileIO | None]:
    """The closed parts, and the open file that follows them, as they were at one moment. The caller closes the file."""
    while True:
        parts = _closed_parts(folder)
        latest = open_labels(folder)
        if _closed_parts(folder) == parts:
            return parts, latest
        if latest:
            latest.close()


def whole_line_reader(file: FileIO, path: Path) -> Callable[[int], bytes]:
    """A `read` for the file. If a recorder has it open, it ends after the last line that is whole now."""
    if path.name not in FILES or not file.seekable() or not path.with_name(STATE).exists():
        return file.read
    size = _size(file)
    end = _end_of_last_line(file, size)
    # In this order, as a writer that has just left has finished its line.
    if end < size and not is_being_recorded(path) and _size(file) == size:
        end = size  # It is cut off for good, and its reader should say so.
    file.seek(0)
    return lambda wanted: file.read(min(wanted, end - file.tell()))


def is_being_recorded(path: Path) -> bool:
    return path.name in FILES and _is_locked(path.with_name(STATE))


def _closed_parts(folder: Path) -> list[Path]:
    """A part's folder is made before the file moves into it."""
    return [part for part in part_folders(folder) if _holds_own_labels(part) or any(part.glob(f"{LABELS}.*"))]


def _holds_own_labels(folder: Path) -> bool:
    return (folder / LABELS).exists() or (folder / f"{LABELS}.gz").exists()


def _size(file: FileIO) -> int:
    return os.fstat(file.fileno()).st_size


def _end_of_last_line(file: FileIO, end: int) -> int:
    while end > 0:
        start = max(end - _SCAN_BYTES, 0)
        file.seek(start)
        if (found := file.read(end - start).rfind(b"\n")) >= 0:
            return start + found + 1
        end = start
    return 0


def _is_locked(state: Path) -> bool:
    """A recorder holds the lock of its state for as long as it runs."""
    try:
        with closing(sqlite3.connect(f"{state.resolve().as_uri()}?mode=ro", uri=True, timeout=0)) as database:
            database.execute("PRAGMA schema_version")
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY
    return False
