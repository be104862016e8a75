"""Dates and times as instruments and spreadsheets spell them."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Literal, TypeAlias

from ionstream.errors import InputError

DateOrder: TypeAlias = Literal["dmy", "mdy"]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SPELLED = re.compile(
    r"(\d{1,4})[-/. ](\d{1,2}|[a-z]{3,9})[-/. ](\d{1,4})"
    r"(?:[ t]+(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([ap])m)?)?",
    re.ASCII,
)


def parse_time(text: str, order: DateOrder) -> datetime:
    """`order` settles dates such as 04/08/2004. ISO 8601 and named months need none."""
    text = text.strip()
    with suppress(ValueError):
        return datetime.fromisoformat(text.upper())
    if found := _SPELLED.fullmatch(text.lower()):
        first, second, third, hour, minute, seconds, fraction, half = found.groups()
        with suppress(ValueError):
            month = int(second) if second.isdigit() else _MONTHS.index(second[:3]) + 1
            year, day = (first, int(third)) if len(first) == 4 else (third, int(first))
            if second.isdigit() and len(first) < 4 and order == "mdy":
                day, month = month, day
            whole_year = int(year) if len(year) == 4 else datetime.strptime(year, "%y").year
            hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour or 0)
            micros = int((fraction or "").ljust(6, "0")[:6])
            return datetime(whole_year, month, day, hours, int(minute or 0), int(seconds or 0), micros)
    raise InputError(f"{text[:40]!r} is not a date and time")
