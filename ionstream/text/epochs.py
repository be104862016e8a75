"""Times kept as a count since some epoch. Of the usual epochs, at most one makes a count a likely date."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Literal, TypeAlias

from ionstream.text.dates import part_of_day
from ionstream.text.numbers import readings

Epoch: TypeAlias = Literal["unix", "unix-ms", "unix-us", "unix-ns", "igor", "matlab", "excel", "excel-1904"]

_UNIX = datetime(1970, 1, 1, tzinfo=UTC)
_MAC = datetime(1904, 1, 1)
_EXCEL = datetime(1899, 12, 30)
# The start, and the counts in a second.
_SECONDS: dict[Epoch, tuple[datetime, int]] = {
    "unix": (_UNIX, 1),
    "unix-ms": (_UNIX, 10**3),
    "unix-us": (_UNIX, 10**6),
    "unix-ns": (_UNIX, 10**9),
    "igor": (_MAC, 1),
}
# A day, and its count.
_DAYS: dict[Epoch, tuple[datetime, int]] = {"excel": (_EXCEL, 0), "matlab": (_EXCEL, 693_960), "excel-1904": (_MAC, 0)}
_COUNT = re.compile(r"[+-]?\d{1,20}(?:[.,]\d{1,20})?(?:e[+-]?\d\d?)?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(r"\d{1,3}(?:[,.' ]\d{3})+(?:[.,]\d+)?", re.ASCII)
_PLAUSIBLE_YEARS = range(1990, datetime.now().year + 3)


def parse_count(cell: str) -> Decimal | None:
    """The number with all its digits, which a float would not keep of nanoseconds."""
    if _COUNT.fullmatch(cell):
        return Decimal(cell.replace(",", "."))
    found = readings(cell) if len(cell) < 40 and _GROUPED.fullmatch(cell) else {}
    return Decimal(str(next(iter(found.values())))) if found else None


def since_epoch(count: Decimal, epoch: Epoch) -> datetime:
    """Unix times are in UTC; the others have no zone. Raises OverflowError past the calendar's ends."""
    if epoch in _SECONDS:
        start, per_second = _SECONDS[epoch]
        return start + timedelta(microseconds=round(count * 10**6 / per_second))
    start, first = _DAYS[epoch]
    return start + timedelta(int(count) - first) + part_of_day(f"{count:f}".partition(".")[2] or "0")


def is_plausible(time: datetime) -> bool:
    return time.year in _PLAUSIBLE_YEARS


def epoch_of(count: Decimal) -> Epoch | None:
    """Excel's 1904 days cannot be told from its usual ones, so they are never the answer."""
    for epoch in (*_SECONDS, *_DAYS):
        with suppress(OverflowError):
            if epoch != "excel-1904" and is_plausible(since_epoch(count, epoch)):
                return epoch
    return None
