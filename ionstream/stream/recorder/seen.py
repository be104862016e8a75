"""Which (source, seq) have been seen, kept in SQLite as ranges: an unbroken source takes one row."""

import sqlite3

_LARGEST = 2**63 - 1


class Seen:
    """One of several named sets in a database. Changes join the connection's open transaction."""

    def __init__(self, database: sqlite3.Connection, name: str) -> None:
        self._execute = database.execute
        self._name = name
        self._execute(
            "CREATE TABLE IF NOT EXISTS seen (name TEXT, source TEXT, first INTEGER, last INTEGER,"
            " PRIMARY KEY (name, source, first)) WITHOUT ROWID"
        )

    def holds(self, source: str, seq: int) -> bool:
        query = "SELECT last FROM seen WHERE name = ? AND source = ? AND first <= ? ORDER BY first DESC LIMIT 1"
        row = self._execute(query, (self._name, source, seq)).fetchone()
        return row is not None and seq <= row[0]

    def add(self, source: str, seq: int) -> bool:
        """Add one, and say whether it is new."""
        key = (self._name, source)
        # The range that starts just above, if any, and the nearest that starts at or below.
        near = self._execute(
            "SELECT first, last FROM seen WHERE name = ? AND source = ? AND first <= ? ORDER BY first DESC LIMIT 2",
            (*key, min(seq + 1, _LARGEST)),
        ).fetchall()
        first = last = seq
        for low, high in near:
            if low <= seq <= high:
                return False
            if low == seq + 1:
                last = high
            elif high == seq - 1:
                first = low
        if last > seq:
            self._execute("DELETE FROM seen WHERE name = ? AND source = ? AND first = ?", (*key, seq + 1))
        self._execute("INSERT OR REPLACE INTO seen VALUES (?, ?, ?, ?)", (*key, first, last))
        return True
