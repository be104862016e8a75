"""Split NASA Ames data into records, which may wrap over lines, and find the next one after a damaged one.

Nothing marks where a record ends, so one lost value would shift all that follow. Two things show a true start:
records are wrapped alike, and their first values, which are times, rise.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ionstream.instruments.peak_lists.nasa_ames import Header, NumberedLines, split_words, to_number
from ionstream.text.table import Row

DAY = 86_400
_AROUND_MIDNIGHT = 600
_CLOCKS_DIFFER_BY = 60


class _Line(NamedTuple):
    number: int
    words: list[str]


def _follows(earlier: float, later: float) -> bool:
    if DAY - _AROUND_MIDNIGHT < earlier <= DAY and 0 < later < _AROUND_MIDNIGHT:
        return True
    return 0 <= later - earlier < DAY


def _shape(lines: list[_Line]) -> list[int]:
    return [len(line.words) for line in lines]


class WrappedRecords:
    """Iterating gives a row of words for each record. A damaged one has a problem in their place."""

    def __init__(self, lines: NumberedLines, header: Header) -> None:
        self._lines = lines
        self._header = header
        self._waiting: deque[_Line] = deque()
        self._last_shape: list[int] = []
        self._last_time: float | None = None

    def __iter__(self) -> Iterator[Row]:
        while self._peek(0):
            if lines := self._sound_record():
                for _ in lines:
                    self._waiting.popleft()
                self._last_shape = _shape(lines)
                self._last_time = to_number(lines[0].words[0]) or self._last_time
                yield Row(lines[0].number, [word for line in lines for word in line.words])
            else:
                yield from self._pass_damage()

    def _peek(self, place: int) -> _Line | None:
        while len(self._waiting) <= place:
            if (found := next(self._lines, None)) is None:
                return None
            number, text = found
            if words := ["(too long)"] if text is None else split_words(text, self._header.has_commas):
                self._waiting.append(_Line(number, words))
        return self._waiting[place]

    def _sound_record(self) -> list[_Line] | None:
        """The lines of the record that starts at the next line, if it has all its values and no others."""
        lines: list[_Line] = []
        count = 0
        while count < self._header.record_length and (line := self._peek(len(lines))):
            lines.append(line)
            count += len(line.words)
        if count != self._header.record_length:
            return None
        return lines if self._is_proved_by_shape(lines) or self._ends_in_time(lines) else None

    def _is_proved_by_shape(self, lines: list[_Line]) -> bool:
        shape = _shape(lines)
        return len(shape) == 1 or (shape == self._last_shape and len(set(shape)) > 1)

    def _ends_in_time(self, lines: list[_Line]) -> bool:
        """Whether what comes after these lines can be the next record's time."""
        following = self._peek(len(lines))
        time = to_number(lines[0].words[0])
        next_time = to_number(following.words[0]) if following else None
        if time is None or next_time is None:
            return True
        # With one value lost, the record ends in the next one's time, and the aircraft's clock comes after it.
        last = to_number(lines[-1].words[0]) if len(lines[-1].words) == 1 else None
        if last is not None and _AROUND_MIDNIGHT < time <= last and abs(last - next_time) <= _CLOCKS_DIFFER_BY:
            return False
        return _follows(time, next_time)

    def _can_resume(self, earliest: float, passed: int) -> bool:
        """Whether a record starts at the next line, `passed` values into the damage."""
        first = self._waiting[0].words
        if len(first) == self._header.record_length:
            return True
        time = to_number(first[0])
        if not time or not _follows(earliest, time) or (lines := self._sound_record()) is None:
            return False
        # The damaged record's own auxiliaries may hold another clock.
        return self._is_proved_by_shape(lines) or passed > len(self._header.auxiliaries)

    def _pass_damage(self) -> Iterator[Row]:
        """Pass over lines up to the next sound record, and give a row for each record that they held."""
        length = self._header.record_length
        first = last = self._waiting.popleft()
        earliest = self._last_time or to_number(first.words[0]) or 0
        passed = len(first.words)
        # Where a record is one line, the next line is the next record, whatever this one holds.
        if len(self._last_shape) != 1:
            while self._peek(0) and not self._can_resume(earliest, passed):
                last = self._waiting.popleft()
                passed += len(last.words)
        place = "the line holds" if last is first else f"lines {first.number} to {last.number} hold"
        problem = f"{place} {passed:,} values, which do not make records of {length:,} whose times rise"
        for _ in range(max(1, round(passed / length))):
            yield Row(first.number, [], problem)
