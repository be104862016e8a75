"""Hand a format's columns to the table reader, so that they are recognised and checked as any table's are."""

import csv
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from ionstream.errors import InputError
from ionstream.instruments.adapter import Input
from ionstream.instruments.tables.columns import read_header, size_unit
from ionstream.instruments.tables.reading import TABLE
from ionstream.particle import Particle, Polarity
from ionstream.text import TextStream, display_name
from ionstream.text.decoding import MARK_BAD_BYTES
from ionstream.text.table import Row

_DIAMETER = re.compile(r"diam|size|(?<![a-z])d_?(?:va|a|p|aero)(?![a-z])", re.IGNORECASE)
_MICROMETRES_IN = {"m": 1e6, "meter": 1e6, "meters": 1e6, "metre": 1e6, "metres": 1e6, "cm": 1e4, "mm": 1e3}
_POLARITY_WORDS: dict[Polarity, re.Pattern[str]] = {
    "negative": re.compile(r"(?<![a-z])(?:neg(?:ative)?|anions?)(?![a-z])"),
    "positive": re.compile(r"(?<![a-z])(?:pos(?:itive)?|cations?)(?![a-z])"),
}
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")
_UNSIGNED_MZ = re.compile(r"(?:m[/_.]?z|mass|ms|m|x)?[ _]?(\d{1,9}(?:\.\d+)?)", re.IGNORECASE | re.ASCII)


def polarity_named_in(text: str) -> Polarity | None:
    """None if the text names neither, or both."""
    words = _CAMEL_HUMP.sub(" ", text).lower()
    named = [polarity for polarity, pattern in _POLARITY_WORDS.items() if pattern.search(words)]
    return named[0] if len(named) == 1 else None


def peak_header(name: str, polarity: Polarity | None) -> str | None:
    """The header for a name that is an m/z with no sign. None for any other name."""
    if not (found := _UNSIGNED_MZ.fullmatch(name)):
        return None
    sign = "" if polarity is None else "-" if polarity == "negative" else "+"
    return f"mz{sign}{found[1]}"


def diameter_header(name: str, unit: str) -> tuple[str, float] | None:
    """The header for a diameter in a unit of length, and the factor for its values. None for any other variable."""
    factor = _MICROMETRES_IN.get(unit.strip().lower())
    stated = "um" if factor else size_unit(unit)
    if not stated or not _DIAMETER.search(name):
        return None
    is_known = "diameter" in read_header([name, "mz1", "mz2"]).roles
    if not is_known and "diam" not in name.lower():
        return None
    return f"{name if is_known and not size_unit(name) else 'diameter'} ({stated})", factor or 1.0


def read_as_table(header: list[str], rows: Iterable[Row], origin: Input) -> Iterator[Particle | InputError]:
    """Numbers have decimal points. Each row keeps its line, if that is later than the line of the row before.

    A row with a `problem` is reported, and is no row of the table.
    """
    errors: deque[InputError] = deque()
    is_empty = True

    def sound_rows() -> Iterator[Row]:
        for row in rows:
            if row.problem:
                errors.append(origin.error(row.line, row.problem))
            else:
                yield row

    lines = _csv_lines(header, sound_rows())
    head = list(islice(lines, 2))
    if len(head) > 1:
        with TextStream(io.BufferedReader(_Encoded(chain(head, lines))), "utf-8", MARK_BAD_BYTES) as stream:
            stream.head = "".join(head)
            for record in TABLE.read(stream, replace(origin, options=replace(origin.options, decimal="point"))):
                is_empty = False
                while errors:
                    yield errors.popleft()
                yield record
    yield from errors
    if is_empty and not errors:
        raise InputError(f"{display_name(origin.path)}: the file names its variables, but holds no particles")


def _csv_lines(header: list[str], rows: Iterable[Row]) -> Iterator[str]:
    written = 0
    for row in chain([Row(1, header)], rows):
        skipped = max(row.line - written - 1, 0)
        text = io.StringIO()
        # Without quotes, an id that starts with # would make its row a comment.
        is_like_comment = row.cells[0].startswith("#")
        writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL if is_like_comment else csv.QUOTE_MINIMAL)
        writer.writerow(row.cells)
        yield "\n" * skipped + text.getvalue()
        written += skipped + 1


class _Encoded(io.RawIOBase):
    def __init__(self, texts: Iterator[str]) -> None:
        self._texts = texts
        self._unread = io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if size := self._unread.readinto(buffer):
            return size
        # A mark for a bad byte stays a bad byte.
        self._unread = io.BytesIO(next(self._texts, "").encode("utf-8", "surrogatepass"))
        return self._unread.readinto(buffer)
