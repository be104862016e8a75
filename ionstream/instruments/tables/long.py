"""A table with a row a peak.

Its rows may come in any order, so no particle is whole until the table ends. They wait in a temporary database.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from typing import Any, NamedTuple

from ionstream.errors import InputError
from ionstream.instruments.tables.cells import Cells
from ionstream.particle import MAX_PEAKS, Particle
from ionstream.text.conventions import AmbiguousError
from ionstream.text.numbers import Number
from ionstream.text.table import Row

_PARTICLES = "SELECT file, id FROM rows GROUP BY file, id ORDER BY min(rowid)"
_ROWS_OF_ONE = f"SELECT * FROM rows WHERE file = ? AND id = ? ORDER BY rowid LIMIT {MAX_PEAKS + 2}"


class _Entry(NamedTuple):
    file: str
    id: str
    line: int
    fault: str | None = None
    mz: Number | None = None
    area: Number | None = None
    has_polarity: bool = False
    time: str | None = None
    diameter: float | None = None
    is_blank: bool = False  # it names no particle, and is filed under the one above


class _Survey:
    """Turns rows into entries, and notes what only the whole table can tell."""

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self.named_rows = self.runs = 0
        self.has_negative_mz = False
        self.first_blank: int | None = None
        self.first_stray: tuple[int, str] | None = None  # a row that could be any particle's

    def entries(self) -> Iterator[_Entry]:
        above: tuple[str, str] | None = None
        doubt: tuple[int, str | None] | None = None  # a row that may belong to the next particle
        for row in self._cells.rows():
            try:
                key = self._key(row)
            except InputError as error:
                doubt = row.line, f"it may have lost this row, whose particle cannot be told: {error}"
                self.first_stray = self.first_stray or (row.line, str(error))
                if above:
                    yield _Entry(*above, *doubt)
                continue
            if key is None:
                self.first_blank = self.first_blank or row.line
                if above:
                    yield self._entry(above, row)._replace(is_blank=True)
                else:
                    self.first_stray = self.first_stray or (row.line, "it names no particle")
                doubt = doubt or (row.line, None if above else "it may have lost this row, which names no particle")
                continue
            self.named_rows += 1
            self.runs += key != above
            if doubt:
                yield _Entry(*key, *doubt, is_blank=doubt[1] is None)
            above, doubt = key, None
            yield self._entry(key, row)

    def _key(self, row: Row) -> tuple[str, str] | None:
        cells = self._cells
        roles = cells.columns.roles
        # In a row that is too short, only a first cell that a separator ends is sure to be whole and in its place.
        is_sure = roles["id"] == 0 and "file" not in roles and 1 < len(row.cells) <= len(cells.columns.names)
        if row.problem and not (is_sure and row.cells[0]):
            raise InputError(row.problem)
        name = cells.id(row)
        return None if name is None else (ascii(cells.text(row, "file")), name)

    def _entry(self, key: tuple[str, str], row: Row) -> _Entry:
        cells = self._cells
        try:
            if row.problem:
                raise InputError(row.problem)
            mz, area = (cells.number(row, cells.columns.roles[role]) for role in ("mz", "area"))
            if (mz is None) != (area is None):
                raise InputError(f"the {'m/z' if mz is None else 'area'} is missing")
            sign = cells.sign(row)
            if mz is not None and area is not None:
                self.has_negative_mz |= mz < 0
                if sign == 1 and mz < 0:
                    raise InputError(f"m/z {mz} is negative but its polarity is positive")
                if sign is None and mz > 0 and "polarity" in cells.columns.roles:
                    raise InputError("the polarity is missing")
                if area < 0:
                    raise InputError(f"the area at m/z {mz} is {area}: it cannot be negative")
                mz = sign * abs(mz) if sign else mz
            time = cells.time(row)
            return _Entry(
                *key, row.line, None, mz, area, bool(sign), time.isoformat() if time else None, cells.diameter(row)
            )
        except AmbiguousError as error:
            raise cells.error(row.line, error) from None
        except InputError as error:
            return _Entry(*key, row.line, str(error))


def read_long(cells: Cells) -> Iterator[Particle | InputError]:
    # A reader may be started in one thread and finished in another, never used by two at once.
    with closing(sqlite3.connect("", check_same_thread=False)) as database:
        try:
            yield from _read_through(database, cells)
        except sqlite3.Error as error:
            raise InputError(f"{cells.place}: cannot sort the rows in the temporary folder: {error}") from None


def _read_through(database: sqlite3.Connection, cells: Cells) -> Iterator[Particle | InputError]:
    survey = _Survey(cells)
    database.execute(f"CREATE TABLE rows ({', '.join(_Entry._fields)})")
    database.executemany(f"INSERT INTO rows VALUES ({', '.join('?' * len(_Entry._fields))})", survey.entries())
    database.execute("CREATE INDEX particles ON rows (file, id)")
    (count,) = database.execute("SELECT count(*) FROM (SELECT DISTINCT file, id FROM rows)").fetchone()
    # Pivot tables and merged cells name each particle once, on its first row.
    fills_down = survey.named_rows == count
    stray = survey.first_stray or (
        survey.first_blank and not fills_down and (survey.first_blank, "it names no particle")
    )
    if stray and (survey.runs > count or not count):
        raise cells.error(
            stray[0], f"{stray[1]}. The rows are not grouped by particle, so any may have lost this one: mend it"
        )
    negative = cells.options.polarity == "negative" and not survey.has_negative_mz
    source = cells.source + ("-negative" if negative and "polarity" not in cells.columns.roles else "")
    for seq, key in enumerate(database.execute(_PARTICLES), start=1):
        entries = list(map(_Entry._make, database.execute(_ROWS_OF_ONE, key)))
        yield _assemble(cells, entries, fills_down, negative, source=source, seq=seq)


def _assemble(
    cells: Cells, entries: list[_Entry], fills_down: bool, negative: bool, **identity: Any
) -> Particle | InputError:
    def refuse(entry: _Entry, cause: object) -> InputError:
        return cells.error(entry.line, f"particle {entry.id[:40]!r} is left out: {cause}")

    if len(entries) > MAX_PEAKS + 1:
        return refuse(entries[0], f"it is past the limit of {MAX_PEAKS:,} peaks a particle")
    stated: dict[str, Any] = {}
    for entry in entries:
        if entry.fault:
            return refuse(entry, entry.fault)
        if entry.is_blank and not fills_down:
            return refuse(entry, "this row names no particle, and may be this one's")
        for what, value in (("time", entry.time), ("diameter", entry.diameter)):
            if value is not None and stated.setdefault(what, value) != value:
                return refuse(entry, f"its {what} is both {stated[what]} and {value}: give each particle its own id")
    peaks = [
        (-e.mz if negative and not e.has_polarity else e.mz, e.area) for e in entries if e.mz is not None and e.area
    ]
    if len({mz for mz, _ in peaks}) < len(peaks):
        cells.warn("a particle lists one m/z twice, and both count: check that ids do not repeat and no sign is lost")
    time = datetime.fromisoformat(stated["time"]) if "time" in stated else None
    try:
        return Particle(**identity, id=entries[0].id, time=time, diameter_um=stated.get("diameter"), peaks=peaks)
    except InputError as error:
        return refuse(entries[0], error)
