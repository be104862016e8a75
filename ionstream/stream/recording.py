"""A folder of JSON Lines files that survives kill -9 with no torn or repeated line.

A SQLite file in the folder is the truth. An append first commits the new lines to it, in one transaction with the
offsets, the seen records and the files' lengths; only then does it write them to the files. Opening finishes a write
that was cut short. So resuming only ever adds to a file, and a file that holds anything else is known to be another's.
"""

import math
import os
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from io import FileIO
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from ionstream.stream.connection import StreamError
from ionstream.stream.seen import Seen

LABELS = "labels.jsonl"
TRANSACTIONS = "transactions.jsonl"
DEAD_LETTERS = "dead-letters.jsonl"
FILES = (LABELS, TRANSACTIONS, DEAD_LETTERS)
STATE = ".ionstream-state.sqlite"
_MARK_BYTES = 1024
_APPLICATION_ID = int.from_bytes(b"ions")

Writer: TypeAlias = Literal["run", "record"]
Place: TypeAlias = tuple[str, str, int]
"""A topic's name, its id, and a partition."""


class Line(NamedTuple):
    source: str
    seq: int
    text: bytes


class Recording:
    """`record` carries on from an earlier `record`; `run` replaces an earlier `run`. Anything else is refused."""

    def __init__(self, folder: Path, writer: Writer, part_bytes: float = math.inf) -> None:
        self.folder, self._part_bytes = folder, part_bytes
        self.replaced = False
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / STATE).exists():
            for name in FILES:
                if os.path.lexists(folder / name):
                    raise self._not_ours(name)
        with self._explained(), ExitStack() as stack:
            self._database = sqlite3.connect(folder / STATE, timeout=0)
            stack.callback(self._database.close)
            self._claim(writer)
            self._seen = {name: Seen(self._database, name) for name in FILES}
            self._finish_part()
            if writer == "run":
                self._forget_deleted_files()
            unwritten = {name: self._unwritten(name) for name in FILES}
            self._files: dict[str, FileIO] = {}
            stack.callback(self._close_files)
            self._open_files()
            for name, rest in unwritten.items():
                self._write(name, rest)
            if writer == "run":
                self._empty()
            self._opened = stack.pop_all()

    def close(self) -> None:
        self._opened.close()

    def offset(self, place: Place) -> int | None:
        """The next offset to read there, or None if nothing has been read."""
        query = "SELECT next FROM offsets WHERE topic = ? AND topic_id = ? AND partition = ?"
        row = self._database.execute(query, place).fetchone()
        return row[0] if row else None

    def append(self, lines: Mapping[str, Sequence[Line]], offsets: Mapping[Place, int]) -> dict[str, list[bytes]]:
        """Add the lines that are not repeats to their files, and give those lines. After an error, open it anew."""
        with self._explained(), self._database as database:
            new = {
                name: [line.text for line in given if self._seen[name].add(line.source, line.seq)]
                for name, given in lines.items()
            }
            chunks = {name: b"\n".join(texts) + b"\n" for name, texts in new.items() if texts}
            for name, chunk in chunks.items():
                start, mark, last = self._state(name)
                if os.fstat(self._files[name].fileno()).st_size != start + len(last):
                    raise self._not_ours(name)
                mark = (mark + last[-_MARK_BYTES:])[-_MARK_BYTES:]
                database.execute("REPLACE INTO files VALUES (?, ?, ?, ?)", (name, start + len(last), mark, chunk))
            rows = [(*place, offset) for place, offset in offsets.items()]
            database.executemany("REPLACE INTO offsets VALUES (?, ?, ?, ?)", rows)
        for name, chunk in chunks.items():
            self._write(name, chunk)
        if any(file.tell() >= self._part_bytes for file in self._files.values()):
            self._close_part()
        return new

    def _open_files(self) -> None:
        for name in FILES:
            self._files[name] = FileIO(self.folder / name, "a")

    def _close_files(self) -> None:
        for file in self._files.values():
            file.close()

    def _close_part(self) -> None:
        """Move the files to a folder of their own. The plan is committed first, so that opening can finish it."""
        with self._explained():
            with self._database as database:
                database.execute("INSERT INTO moving VALUES (?)", (f"part-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}",))
            self._close_files()
            self._finish_part()
        self._open_files()

    def _finish_part(self) -> None:
        with self._database as database:
            database.execute("CREATE TABLE IF NOT EXISTS moving (folder TEXT)")
            for (part,) in database.execute("SELECT folder FROM moving").fetchall():
                (self.folder / part).mkdir(exist_ok=True)
                for name in FILES:
                    if (self.folder / name).exists():
                        (self.folder / name).rename(self.folder / part / name)
                database.execute("DELETE FROM files")
                database.execute("DELETE FROM moving")

    def _claim(self, writer: Writer) -> None:
        """Take a lock that lasts until closing, and check whose folder this is."""
        execute = self._database.execute
        execute("PRAGMA locking_mode = EXCLUSIVE")
        with self._database:
            execute("BEGIN EXCLUSIVE")
            if not execute("SELECT 1 FROM sqlite_master").fetchone():
                execute(f"PRAGMA application_id = {_APPLICATION_ID}")
                execute("CREATE TABLE writer (command TEXT)")
                execute("INSERT INTO writer VALUES (?)", (writer,))
                # `chunk` is the latest append, which begins at `start`; `mark` is the bytes just before it.
                execute("CREATE TABLE files (name TEXT PRIMARY KEY, start INTEGER, mark BLOB, chunk BLOB)")
                execute(
                    "CREATE TABLE offsets (topic TEXT, topic_id TEXT, partition INTEGER, next INTEGER,"
                    " PRIMARY KEY (topic, partition))"
                )
            if execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise self._not_ours(STATE)
            (owner,) = execute("SELECT command FROM writer").fetchone()
        if owner != writer:
            raise StreamError(
                f"{self.folder} holds the results of `ionstream {owner}`, which `ionstream {writer}` "
                "neither adds to nor replaces: choose another --out"
            )

    def _state(self, name: str) -> tuple[int, bytes, bytes]:
        row = self._database.execute("SELECT start, mark, chunk FROM files WHERE name = ?", (name,)).fetchone()
        return row or (0, b"", b"")

    def _unwritten(self, name: str) -> bytes:
        """What the file lacks of the latest append, having checked that it ends as it should."""
        start, mark, chunk = self._state(name)
        expected, found = mark + chunk, b""
        if (self.folder / name).exists():
            with (self.folder / name).open("rb") as file:
                file.seek(start - len(mark))
                found = file.read(len(expected) + 1)
        if len(found) < len(mark) or not expected.startswith(found):
            raise self._not_ours(name)
        return expected[len(found) :]

    def _write(self, name: str, chunk: bytes) -> None:
        """Synced, because the next append drops the database's copy."""
        file, rest = self._files[name], memoryview(chunk)
        try:
            while rest:
                rest = rest[file.write(rest) :]
            os.fsync(file.fileno())
        except OSError as error:
            raise StreamError(f"cannot write {self.folder / name}: {error.strerror}") from None

    def _forget_deleted_files(self) -> None:
        with self._database as database:
            for name in FILES:
                if not (self.folder / name).exists() or not (self.folder / name).stat().st_size:
                    database.execute("DELETE FROM files WHERE name = ?", (name,))

    def _empty(self) -> None:
        for name, file in self._files.items():
            self.replaced |= bool(self._state(name)[2])
            file.truncate(0)
        with self._database as database:
            for table in ("files", "offsets", "seen"):
                database.execute(f"DELETE FROM {table}")

    def _not_ours(self, name: str) -> StreamError:
        if not os.path.lexists(self.folder / name):
            return StreamError(f"{self.folder / name} is missing from this recording: put it back, or use a new --out")
        return StreamError(
            f"{self.folder / name} was written or changed by something else, so it is left alone: "
            "choose another --out, or move the folder's files away"
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise StreamError(f"another ionstream is writing to {self.folder}: choose another --out") from None
            raise StreamError(f"cannot use {self.folder / STATE}: {error}") from None
