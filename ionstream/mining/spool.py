"""Hold baskets on disk, for formats whose header needs every item or whose order is not the input's."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

import msgspec

Entry = tuple[int, str, float, Any]
"""Three keys to sort by, then anything that JSON can hold."""


def spooled(entries: Iterable[Entry]) -> Iterator[Entry]:
    """Take all the entries now, and give them back in the order of their keys, equal ones as they came."""
    database = sqlite3.connect("")
    database.execute("CREATE TABLE spool (first, second, third, content)")
    rows = ((*keys, msgspec.json.encode(content)) for *keys, content in entries)
    database.executemany("INSERT INTO spool VALUES (?, ?, ?, ?)", rows)

    def read_back() -> Iterator[Entry]:
        with closing(database):
            for first, second, third, content in database.execute("SELECT * FROM spool ORDER BY 1, 2, 3, rowid"):
                yield first, second, third, msgspec.json.decode(content)

    return read_back()
