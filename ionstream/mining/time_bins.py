"""Bins of time, the same for counts and for sequences."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta

from ionstream.errors import InputError, SettingsError

MAX_BINS = 1_000_000
_UNITS = {"s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600}
_UNITS |= {"d": 86_400, "day": 86_400, "w": 604_800, "week": 604_800}
_DURATION = re.compile(r"(\d{1,9}(?:\.\d+)?)?\s*([a-z]+?)s?")
_A_MONDAY = datetime(2001, 1, 1)


def parse_duration(text: str) -> timedelta:
    found = _DURATION.fullmatch(text.strip().lower())
    seconds = float(found[1] or 1) * _UNITS.get(found[2], 0) if found and not text.strip().endswith("ms") else 0
    if not 1 <= seconds <= 366 * 86_400:
        raise SettingsError(f"{text!r} is not a length of time from 1s to 366d: write it as 30s, 10min, 1h or 1d")
    return timedelta(seconds=seconds)


class TimeBins:
    """Bins hold their start and not their end. They count from a Monday midnight, in the zone of the first time."""

    def __init__(self, width: timedelta) -> None:
        self.width = width
        self._origin: datetime | None = None

    def number(self, time: datetime) -> int:
        if self._origin is None:
            self._origin = _A_MONDAY.replace(tzinfo=time.tzinfo)
        if (time.tzinfo is None) != (self._origin.tzinfo is None):
            raise InputError("some times have a zone and some have none, so they cannot share bins: pick a --source")
        return (time - self._origin) // self.width

    def edges(self, number: int) -> tuple[datetime, datetime]:
        origin = self._origin or _A_MONDAY
        try:
            return origin + number * self.width, origin + (number + 1) * self.width
        except OverflowError:
            raise InputError("a time is too near the year 1 or 9999 to be put in a bin") from None

    def between(self, first: int, last: int) -> Iterator[int]:
        if last - first >= MAX_BINS:
            span = " to ".join(self.edges(number)[0].isoformat() for number in (first, last))
            raise SettingsError(f"{span} is past the limit of {MAX_BINS:,} bins: widen them, or give --from and --to")
        return iter(range(first, last + 1))
