"""What wide and long tables share: a row's shape, and the cells that describe its particle."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from itertools import islice

from ionstream.errors import InputError
from ionstream.instruments.adapter import Input, is_regular_file
from ionstream.instruments.tables.columns import is_header, read_header, size_unit
from ionstream.text import describe_bad_byte, display_name
from ionstream.text.conventions import AmbiguousError, Dates, Decimals
from ionstream.text.dates import is_time_of_day, parse_serial_date, part_of_day
from ionstream.text.fields import without_empty_end
from ionstream.text.numbers import Number, is_missing, plain_minus, readings
from ionstream.text.table import Row, Table

_SIGNS = {
    **dict.fromkeys(("+", "+1", "1", "1.0", "p", "pos", "positive"), 1),
    **dict.fromkeys(("-", "-1", "-1.0", "0", "0.0", "n", "neg", "negative"), -1),
}
_MIDNIGHT = re.compile(r"[T ]0?0:00(?::00)?$")
_PART_OF_DAY = re.compile(r"0(?:[.,](\d{1,20}))?", re.ASCII)
_SUMMARIES = frozenset({"total", "totals", "grand total", "sum", "mean", "average", "median"})
_MAX_ID = 1_000
_LARGEST_LIKELY_UM = 50
_MAX_NAMED = 10

_log = logging.getLogger(__name__)


class Cells:
    """Reads one table's cells. An InputError from here names the column; `error` adds the file and line."""

    def __init__(self, table: Table, origin: Input) -> None:
        self.options = origin.options
        self.place = display_name(origin.path) + (f", sheet {table.sheet!r}" if table.sheet else "")
        self.source = origin.source + (f"/{table.sheet}" if table.sheet else "")
        self._table = table = _with_row_names(table)
        self._warned: set[str] = set()
        try:
            self.columns = read_header(table.header.cells)
        except InputError as error:
            raise self.error(table.header.line, error) from None
        self._roles = roles = self.columns.roles
        self.decimals = Decimals(table, self.columns.numeric, self.options.decimal)
        self._dates = Dates(table, self._time_text, self.options.date_order, whole=is_regular_file(origin.path))
        self._last_time: tuple[str, datetime | None] = ("", None)
        self._unit = size_unit(self.columns.names[roles["diameter"]]) if "diameter" in roles else None
        if ignored := self.columns.ignored:
            more = f" and {len(ignored) - _MAX_NAMED:,} more" if len(ignored) > _MAX_NAMED else ""
            self.warn(f"these columns are not read: {', '.join(repr(n[:40]) for n in ignored[:_MAX_NAMED])}{more}")

    def error(self, line: int, cause: object) -> InputError:
        return InputError(f"{self.place}, {'line' if self._table.separator else 'row'} {line}: {cause}")

    def warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            _log.warning("%s: %s", self.place, message)

    def rows(self) -> Iterator[Row]:
        """The rows of data. One whose cells may not be under their headers has a `problem`."""
        header, first = self.columns.names, True
        width = len(header)
        named = next(place for place, name in enumerate(header) if name)
        named = self._roles["id"] if "id" in self._roles and header[self._roles["id"]] else named
        for row in self._table.rows:
            cells = row.cells
            if len(cells) > named and cells[named] == header[named] and is_header(again := without_empty_end(cells)):
                if again != header:
                    raise self.error(row.line, "another table starts here, with other columns: give it its own file")
                continue
            if len(cells) > named and cells[named].lower().rstrip(":") in _SUMMARIES:
                self.warn(f"the row {cells[named]!r} is taken for a summary and is not read")
                continue
            if not row.problem and (len(cells) < width or any(cells[width:])):
                hint = (
                    "it may be cut off"
                    if len(cells) < width
                    else "a header may be missing, or the quotes around a cell"
                )
                yield row._replace(problem=f"the row has {len(cells):,} cells and the header {width:,}: {hint}")
            elif not (first and not row.problem and self._take_units(cells)):
                yield row
            first = False

    def _take_units(self, cells: list[str]) -> bool:
        """Whether this is a row of units, such as `um` and `counts`, and not a particle."""
        stated = [cells[place] for place in self.columns.numeric if not is_missing(cells[place])]
        described = "".join(cells[self._roles[role]] for role in ("id", "time", "date") if role in self._roles)
        if not stated:
            return all(is_missing(self.text(Row(0, cells), role)) for role in ("id", "time", "date")) and "-" in cells
        if any(readings(cell) or cell[0] == "#" for cell in stated) or re.search(r"\d", described):
            return False
        if "diameter" in self._roles:
            self._unit = size_unit(cells[self._roles["diameter"]]) or self._unit
        return True

    def text(self, row: Row, role: str) -> str:
        place = self._roles.get(role, len(row.cells))
        return row.cells[place] if place < len(row.cells) else ""

    def id(self, row: Row) -> str | None:
        name = str(self.text(row, "id"))
        if len(name) > _MAX_ID:
            raise InputError(f"the id is past the limit of {_MAX_ID:,} characters")
        if problem := describe_bad_byte(name):
            raise InputError(problem)
        # pandas writes whole numbers with a point once their column has an empty cell.
        return name[:-2] if name.endswith(".0") and name[:-2].isdigit() else name or None

    def number(self, row: Row, place: int) -> Number | None:
        try:
            return self.decimals.number(row, place)
        except InputError as error:
            raise type(error)(f"column {self.columns.names[place]!r}: {error}") from None

    def diameter(self, row: Row) -> float | None:
        if "diameter" not in self._roles or (size := self.number(row, self._roles["diameter"])) is None:
            return None
        if self._unit is None and size > _LARGEST_LIKELY_UM:
            self.warn("diameters are read as um, but some are over 50: if they are nm, say so in the header")
        return round(size / 1000, 9) if self._unit == "nm" else float(size)

    def sign(self, row: Row) -> int | None:
        """None where the row states no polarity."""
        if not (word := plain_minus(self.text(row, "polarity")).lower().strip("'()")):
            return None
        if word not in _SIGNS:
            raise InputError(f"polarity {word[:40]!r} is unknown: write positive or negative")
        if word[0] == "0":
            self.warn("polarity 0 is read as negative, and 1 as positive")
        return _SIGNS[word]

    def time(self, row: Row) -> datetime | None:
        if self.options.skip_times:
            return None
        # The rows of a long table repeat their particle's time.
        if (text := self._time_text(row)) != self._last_time[0]:
            self._last_time = text, self._parse_time(row, text)
        return self._last_time[1]

    def _time_text(self, row: Row) -> str:
        day, clock = self.text(row, "date"), self.text(row, "time")
        if is_missing(day) or is_missing(clock):
            return next((text for text in (day, clock) if not is_missing(text)), "")
        if part := _PART_OF_DAY.fullmatch(clock):
            clock = str(part_of_day(part[1] or "0"))
        elif clock.startswith(("1899-12-3", "1900-01-0")):  # a spreadsheet's day for a time that has none
            clock = clock[11:]
        elif not is_time_of_day(clock) and ":" in clock:
            return clock
        serial = parse_serial_date(day)
        return f"{serial.date() if serial else _MIDNIGHT.sub('', day)} {clock}"

    def _parse_time(self, row: Row, text: str) -> datetime | None:
        if not text:
            return None
        if is_time_of_day(text):
            self.warn("times of day with no date are left out: add a 'date' column")
            return None
        try:
            return parse_serial_date(text) or self._dates.time(row, text)
        except AmbiguousError:
            raise
        except InputError as error:
            raise InputError(f"{error}; --skip-times reads the table without its times") from None


def _with_row_names(table: Table) -> Table:
    """R's write.table starts each row with a name, and gives that column no header."""
    # Only R's quoted headers count: a decimal comma without quotes also makes every row a cell too long.
    width = len(table.header.cells) + 1
    if not table.quoted or not all(len(row.cells) == width and row.cells[-1] for row in islice(table.rows.ahead(), 20)):
        return table
    return replace(table, header=table.header._replace(cells=["", *table.header.cells]))
