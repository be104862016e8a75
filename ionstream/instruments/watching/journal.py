"""Where the broker put the latest particles, and the row that each came from, so that lost ones can be sent again."""

import json
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from ionstream.instruments.raw.index import Row

MOST_ENTRIES = 100_000
_EVERY_PARTITION = -1

SCHEMA = (
    # `text` is NULL once the index no longer holds the row.
    """CREATE TABLE IF NOT EXISTS sent (
        id INTEGER PRIMARY KEY, partition_index, log_offset, timestamp_ms, checksum, checked, path, seq, line, text
    )""",
    "CREATE INDEX IF NOT EXISTS sent_by_partition ON sent (partition_index, checked, id)",
    # The partitions that were sent particles which `sent` does not list.
    "CREATE TABLE IF NOT EXISTS unlisted (partition_index PRIMARY KEY)",
)

Receipt: TypeAlias = tuple[int, int, int, int]
"""A message's partition, offset, timestamp in ms and checksum."""


class Journal:
    """Part of the checkpoint, and committed with it. `run` runs a statement there."""

    def __init__(self, run: Callable[..., list[Any]]) -> None:
        self._run = run

    def add(self, receipt: Receipt, index: bytes, row: Row) -> None:
        values = (*receipt, index, row.seq, row.line, json.dumps(row.text))
        self._run("INSERT INTO sent VALUES (NULL, ?, ?, ?, ?, 0, ?, ?, ?, ?)", *values)

    def trim(self) -> None:
        oldest_kept = (self._run("SELECT max(id) FROM sent")[0][0] or 0) - MOST_ENTRIES + 1
        self._run("INSERT OR IGNORE INTO unlisted SELECT partition_index FROM sent WHERE id < ?", oldest_kept)
        self._run("DELETE FROM sent WHERE id < ?", oldest_kept)

    def note_unlisted(self) -> None:
        """Particles were sent before there was a journal."""
        self._run("INSERT OR IGNORE INTO unlisted VALUES (?)", _EVERY_PARTITION)

    def lists_all(self, partition: int) -> bool:
        return not self._run("SELECT 1 FROM unlisted WHERE partition_index IN (?, ?)", partition, _EVERY_PARTITION)

    def partitions(self) -> list[int]:
        return [partition for (partition,) in self._run("SELECT DISTINCT partition_index FROM sent")]

    def entries(self, partition: int, *, checked: bool, latest: int = -1) -> list[tuple[int, int, int, int]]:
        """The id, offset, timestamp and checksum of each, or of the `latest` few, in the order of sending."""
        statement = """SELECT id, log_offset, timestamp_ms, checksum FROM sent
            WHERE partition_index = ? AND checked = ? ORDER BY id DESC LIMIT ?"""
        return self._run(statement, partition, checked, latest)[::-1]

    def note_checked(self, partition: int) -> None:
        self._run("UPDATE sent SET checked = 1 WHERE partition_index = ? AND checked = 0", partition)

    def disown(self, index: bytes) -> None:
        """This index is read anew, so its earlier rows cannot be made into particles again."""
        self._run("UPDATE sent SET text = NULL WHERE path = ?", index)

    def take(self, ids: Sequence[int]) -> list[tuple[bytes, Row | None]]:
        """Remove these entries, and give the index and row of each."""
        taken = []
        for entry in ids:
            for index, seq, line, text in self._run("SELECT path, seq, line, text FROM sent WHERE id = ?", entry):
                taken.append((index, None if text is None else Row(seq, line, json.loads(text))))
            self._run("DELETE FROM sent WHERE id = ?", entry)
        return taken
