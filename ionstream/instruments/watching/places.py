"""How far each index has been read, and which of its rows are still owed, kept on disk."""

import hashlib
import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec

from ionstream.errors import IonstreamError
from ionstream.instruments.raw.index import Row
from ionstream.instruments.watching.tail import Cursor

_SCHEMA = (
    "PRAGMA locking_mode = EXCLUSIVE",
    "PRAGMA journal_mode = WAL",
    # A power cut may then lose the last commits, which only repeats some particles.
    "PRAGMA synchronous = NORMAL",
    "CREATE TABLE IF NOT EXISTS destination (id)",
    "CREATE TABLE IF NOT EXISTS places (path PRIMARY KEY, place)",
    "CREATE TABLE IF NOT EXISTS owed (path, seq, line, text, reported, PRIMARY KEY (path, seq))",
)


class PlaceError(IonstreamError):
    """The place cannot be kept. Unlike a fault in the input, this ends the watch."""


class Place(msgspec.Struct):
    """Rows are held as JSON strings, which can carry the marks of bytes that did not decode."""

    cursor: Cursor = msgspec.field(default_factory=Cursor)
    seq: int = 0  # of the last whole row
    first_row: str | None = None
    unfinished_row: str | None = None  # the row after `seq`, if it was taken without its line break
    peak_line: int = 0  # faults in the .pkl up to this line have been reported


def place_file(state_dir: Path | None, folder: Path, *destination: str) -> Path:
    """A file for each folder and destination."""
    if state_dir is None:
        state_dir = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "ionstream"
    digest = hashlib.sha256(ascii((str(folder.resolve()), *destination)).encode()).hexdigest()
    return state_dir / f"watch-{digest[:16]}.sqlite"


class Places:
    """Nothing is kept until `commit`. An index is named by its path within the watched folder."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self._explained():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, timeout=1)
            for statement in _SCHEMA:
                self._database.execute(statement)

    def close(self) -> None:
        self._database.close()

    def commit(self) -> None:
        with self._explained():
            self._database.commit()

    def bind(self, destination: str, *, forget: bool = False) -> bool:
        """Places hold for one life of the destination. Gives whether those of an earlier life were dropped."""
        before = self._run("SELECT id FROM destination")
        if forget or before != [(destination,)]:
            for table in ("destination", "places", "owed"):
                self._run(f"DELETE FROM {table}")
            self._run("INSERT INTO destination VALUES (?)", destination)
            self.commit()
        return before not in ([], [(destination,)])

    def load(self, index: Path) -> Place:
        found = self._run("SELECT place FROM places WHERE path = ?", bytes(index))
        return msgspec.json.decode(found[0][0], type=Place) if found else Place()

    def save(self, index: Path, place: Place) -> None:
        self._run("REPLACE INTO places VALUES (?, ?)", bytes(index), msgspec.json.encode(place))

    def owed(self, index: Path) -> list[tuple[Row, bool]]:
        """The rows that have been read and not sent, each with whether that has been reported."""
        found = self._run("SELECT seq, line, text, reported FROM owed WHERE path = ? ORDER BY seq", bytes(index))
        return [(Row(seq, line, json.loads(text)), bool(reported)) for seq, line, text, reported in found]

    def owe(self, index: Path, row: Row, *, reported: bool) -> None:
        values = (bytes(index), row.seq, row.line, json.dumps(row.text), reported)
        self._run("REPLACE INTO owed VALUES (?, ?, ?, ?, ?)", *values)

    def settle(self, index: Path, seq: int) -> None:
        self._run("DELETE FROM owed WHERE path = ? AND seq = ?", bytes(index), seq)

    def _run(self, statement: str, *values: object) -> list[Any]:
        with self._explained():
            return self._database.execute(statement, values).fetchall()

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise PlaceError(f"{self._path}: another watch is already sending this folder to this topic") from None
            raise PlaceError(
                f"{self._path}: cannot keep the place there ({getattr(error, 'strerror', None) or error}): "
                "name another folder with --state-dir, or remove the file if it is damaged"
            ) from None
