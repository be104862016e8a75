"""The rows of an index that is still being written, numbered as they will be once it is finished."""

import json
import re

from ionstream.instruments.raw.index import Row, layout_of
from ionstream.instruments.watching.checkpoints import Place
from ionstream.instruments.watching.growing_file import GrowingFile, Line

_TSI_ENDING = re.compile(r",\d\d/\d\d/\d{4} \d\d:\d\d:\d\d$")


class GrowingIndex:
    """Reading moves `place` on."""

    def __init__(self, tail: GrowingFile, place: Place) -> None:
        self.tail, self._place = tail, place

    @property
    def untaken_line(self) -> Line | None:
        line = self.tail.unfinished
        return line if line and json.dumps(line[1]) != self._place.unfinished_row else None

    def read(self, now: float, patience: float, most: int) -> list[Row]:
        """A finished file may lack its last line break, so a last line that has stood for `patience` is taken.

        Should that line grow after all, its row is given again.
        """
        place, rows = self._place, []
        for line, text in self.tail.read(now, most):
            if self._take(text):
                place.seq += 1
                if json.dumps(text) != place.unfinished_row:
                    rows.append(Row(place.seq, line, text))
            place.unfinished_row = None
        if (last := self.untaken_line) and (self._is_plainly_whole(last[1]) or now - self.tail.changed_at >= patience):
            place.unfinished_row = json.dumps(last[1])
            if self._take(last[1]):
                rows.append(Row(place.seq + 1, *last))
        return rows

    def _is_plainly_whole(self, text: str | None) -> bool:
        """A real TSI index can end without a line break. Its time has a fixed width, if the first row's does."""
        first_row = self._place.first_row
        if not (text and first_row and self._place.seq):
            return False
        return all(_TSI_ENDING.search(row) for row in (text, json.loads(first_row)))

    def _take(self, text: str | None) -> bool:
        """Whether a line is a row. As in `read_rows`, titles and headers come before the first."""
        place = self._place
        if not (place.seq and place.first_row) and layout_of(text):
            place.first_row = json.dumps(text)
            return True
        return bool(place.seq or text is None or text.lstrip(' "')[:1].isdigit())
