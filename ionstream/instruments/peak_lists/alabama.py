"""ALABAMA's HitParticles.txt: a time, a speed, then the areas at m/z -1 to -250 and +1 to +250."""

import re
from collections.abc import Iterator
from datetime import datetime

from ionstream.errors import InputError
from ionstream.instruments.adapter import Adapter, Input
from ionstream.instruments.peak_lists import headerless
from ionstream.particle import Particle
from ionstream.text import TextStream, display_name
from ionstream.text.conventions import Dates, Decimals
from ionstream.text.dates import parse_time
from ionstream.text.fields import split_line
from ionstream.text.table import Row

_MASSES = [*range(-1, -251, -1), *range(1, 251)]
_WIDTH = 2 + len(_MASSES)
_OWN_TIME = re.compile(r'\s*"?\d\d?\.\d\d?\.\d{4} +\d\d?:\d\d')
_ANY_TIME = re.compile(r".{6,30}\d:\d\d")
_DETECTED_ROW = re.compile(_OWN_TIME.pattern + r':\d\d"?\t *[-+\w.,]+\s*')
_CLOCK = re.compile(r"\d\d?:\d\d.*")


def _is_hit(line: str) -> bool:
    """Its own spelling of the time is enough. A spreadsheet's spelling needs the right number of cells too."""
    if not _ANY_TIME.match(line):
        return False
    cells = headerless.cells_of(line)
    if _OWN_TIME.match(line):
        return len(cells) >= headerless.MANY_CELLS
    return len(cells) in (_WIDTH, _WIDTH + 1) and bool(_ANY_TIME.match(cells[0]))


def _lists_detections(lines: list[str]) -> bool:
    detections = sum(bool(_DETECTED_ROW.fullmatch(line)) for line in lines)
    return detections > 0 and 2 * detections >= len(lines) and not any(map(_is_hit, lines))


def _recognises(head: str) -> bool:
    lines = headerless.first_lines(head)
    return (any(map(_is_hit, lines)) or _lists_detections(lines)) and not headerless.has_table_header(head)


def _has_own_times(head: str) -> bool:
    """Then the day comes first in a row with a damaged date too, and that row cannot put the file in doubt."""
    timed = [line for line in headerless.first_lines(head) if _ANY_TIME.match(line)]
    return 2 * sum(bool(_OWN_TIME.match(line)) for line in timed) >= len(timed) > 0


def _split(line: str, separator: str) -> list[str]:
    cells = split_line(line, separator)
    if len(cells) > 1 and _CLOCK.fullmatch(cells[1]):
        cells[:2] = [f"{cells[0]} {cells[1]}"]
    return cells


def _read(stream: TextStream, origin: Input) -> Iterator[Particle | InputError]:
    if _lists_detections(headerless.first_lines(stream.head)):
        raise InputError(
            f"{display_name(origin.path)}: this is ALABAMA's list of detected particles (DetectedParticles.txt), "
            "which holds times and speeds but no spectra: give HitParticles.txt"
        )
    options = origin.options
    table = headerless.as_table(stream, _WIDTH, _split)
    decimals = Decimals(table, range(1, _WIDTH), options.decimal)
    order = options.date_order or ("dmy" if _has_own_times(stream.head) else None)
    dates = Dates(table, lambda row: "".join(row.cells[:1]), order, whole=False)

    def time_of(row: Row) -> datetime:
        text = row.cells[0]
        if _OWN_TIME.match(text):
            return parse_time(text, options.date_order or "dmy")
        return dates.time(row, text)

    def particle_of(seq: int, row: Row) -> Particle:
        return Particle(
            source=origin.source,
            seq=seq,
            time=None if options.skip_times else time_of(row),
            peaks=headerless.read_peaks(row, _MASSES, decimals),
        )

    yield from headerless.read_rows(table.rows, origin, particle_of)


ALABAMA = Adapter("alabama", "ALABAMA's HitParticles.txt", _recognises, _read)
