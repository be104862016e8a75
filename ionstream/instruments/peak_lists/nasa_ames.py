"""The header of a NASA Ames file: its date, and the name, scale factor and missing value of each variable."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import MAXYEAR, date
from typing import TypeAlias

from ionstream.errors import InputError
from ionstream.text.table import MAX_LINE

MAX_VARIABLES = 20_000
_MAX_COMMENTS = 10_000
_DATE_LINE = 7
_LATEST_DATE_LINE = 20  # someone may have put a title above the header
_DATE = re.compile(r"\s*(\d{4})[\s,]+(\d\d?)[\s,]+(\d\d?)(?![^\s,])", re.ASCII)
_FIRST_LINE = re.compile(r"\s*\d+[\s,]+([1-4]\d{3})(?![^\s,])", re.ASCII)
_NO_AUXILIARIES = "1001"

NumberedLines: TypeAlias = Iterator[tuple[int, str | None]]


@dataclass(frozen=True)
class Variable:
    description: str
    scale: float
    missing: float

    @property
    def name(self) -> str:
        return re.split(r"[\s,(]", self.description, maxsplit=1)[0]

    def value(self, word: str) -> float | None:
        """What a record's word stands for. The missing value is compared before scaling."""
        number = to_number(word)
        if number is None:
            raise InputError(f"{self.name}: {word[:40]!r} is not a number")
        return None if number == self.missing else number * self.scale


@dataclass(frozen=True)
class Header:
    """A record is the independent variable, then `auxiliaries`, then `variables`."""

    instrument: str  # the fourth line
    instrument_line: int
    day: date
    variables: list[Variable]
    auxiliaries: list[Variable]
    has_commas: bool

    @property
    def record_length(self) -> int:
        return 1 + len(self.auxiliaries) + len(self.variables)


def to_number(word: str) -> float | None:
    """Fortran may write an exponent with a D."""
    with suppress(ValueError):
        number = float(word.replace("D", "E").replace("d", "e"))
        if math.isfinite(number) and "_" not in word:
            return number
    return None


def split_words(line: str, has_commas: bool) -> list[str]:
    return (line.replace(",", " ") if has_commas else line).rstrip("\x1a").split()


def starts_header(head: str) -> bool:
    lines = head.split("\n", _DATE_LINE)
    return len(lines) > _DATE_LINE and bool(_FIRST_LINE.match(lines[0]) and _DATE.match(lines[_DATE_LINE - 1]))


def read_header(lines: NumberedLines) -> Header:
    """Use up the header's lines. Its stated length is not trusted: the counts within it say where it ends.

    An error starts with the line's number, and the caller adds the file.
    """
    reader = _Reader(lines)
    opening = reader.lines_to_date()
    day = _parse_day(opening[-1], reader.number)
    instrument_line = reader.number - 3
    reader.has_commas = "," in opening[-1]
    reader.line("the interval")
    reader.line("the name of the time")
    variables = reader.variables("variables")
    first = _FIRST_LINE.match(opening[-_DATE_LINE]) if len(opening) >= _DATE_LINE else None
    auxiliaries = [] if first and first[1] == _NO_AUXILIARIES else reader.variables("auxiliary variables")
    for kind in ("special comments", "normal comments"):
        for _ in range(reader.count(kind, _MAX_COMMENTS)):
            reader.line(f"the {kind}", may_be_blank=True)
    return Header(opening[-4], instrument_line, day, variables, auxiliaries, reader.has_commas)


def _parse_day(line: str, number: int) -> date:
    if found := _DATE.match(line):
        with suppress(ValueError):
            if (day := date(*map(int, found.groups()))).year < MAXYEAR - 1:  # records may run on for a year
                return day
    raise InputError(f"line {number}: {line[:40]!r} does not start with a date")


class _Reader:
    def __init__(self, lines: NumberedLines) -> None:
        self._lines = lines
        self.number = 0
        self.has_commas = False

    def _error(self, cause: str) -> InputError:
        return InputError(f"line {max(self.number, 1)}: {cause}")

    def line(self, what: str, may_be_blank: bool = False) -> str:
        for number, line in self._lines:
            self.number = number
            if line is None:
                raise self._error(f"the line is past the limit of {MAX_LINE:,} characters")
            if may_be_blank or line.strip():
                return line.strip()
        raise self._error(f"the header ends before {what}: it is cut off")

    def lines_to_date(self) -> list[str]:
        opening: list[str] = []
        while len(opening) < _LATEST_DATE_LINE:
            opening.append(self.line("its date", may_be_blank=True))
            if len(opening) > 3 and _DATE.match(opening[-1]):
                return opening
        raise InputError(f"line {_DATE_LINE}: {opening[_DATE_LINE - 1][:40]!r} should start with a date, yyyy MM dd")

    def count(self, what: str, limit: int) -> int:
        line = self.line(f"the count of {what}")
        word = line.rstrip(", ")
        if not (word.isascii() and word.isdigit()):
            raise self._error(f"{line[:40]!r} should be the count of {what}")
        if len(word) > 9 or int(word) > limit:
            raise self._error(f"{word[:40]} {what} is past the limit of {limit:,}")
        return int(word)

    def numbers(self, count: int, what: str) -> list[float]:
        """They may wrap over any number of lines."""
        numbers: list[float] = []
        while len(numbers) < count:
            for word in split_words(self.line(f"the {what}"), self.has_commas):
                if (number := to_number(word)) is None:
                    raise self._error(f"{word[:40]!r} should be one of the {count} {what}")
                numbers.append(number)
        if len(numbers) > count:
            raise self._error(f"there are {len(numbers)} {what}, but the header counts {count}")
        return numbers

    def variables(self, what: str) -> list[Variable]:
        count = self.count(what, MAX_VARIABLES)
        scales = self.numbers(count, "scale factors")
        missing = self.numbers(count, "missing values")
        return [Variable(self._name(what), *pair) for pair in zip(scales, missing, strict=True)]

    def _name(self, what: str) -> str:
        line = self.line(f"the names of the {what}")
        if to_number(line) is not None:
            raise self._error(f"{line[:40]!r} should be a name: the count of {what} does not fit the header")
        return line
