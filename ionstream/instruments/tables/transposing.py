"""A table with a column a particle, turned so that it has a row a particle."""

import pickle
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from ionstream.errors import InputError
from ionstream.instruments.tables.columns import is_index, is_summary, role_of
from ionstream.instruments.tables.headers import DESCRIBING_ROLES
from ionstream.instruments.tables.masses import counts_up, is_numbering, parse_label
from ionstream.instruments.tables.polarity import sign_of_cell
from ionstream.particle import MAX_MZ
from ionstream.text.numbers import readings
from ionstream.text.table import SAMPLE_ROWS, Row, Rows, Table

MAX_ROWS = 25_000
_BLOCK = 64  # particles held in memory at once
_CARBON = 12  # a table of lighter ions alone is no spectrum
_HEAVY = 500


def _mass_column(header: list[str]) -> int:
    roles = [role_of(cell) for cell in header[:3]]
    return roles.index("mz") if "mz" in roles else 0


def looks_transposed(table: Table, *, whole: bool) -> Literal["yes", "no", "perhaps"]:
    """Unless the input is `whole`, a table that could be wide is judged by its first row."""
    header = table.header.cells
    place = _mass_column(header)
    corner = role_of(header[place])
    others = [cell for cell in header[place + 1 :] if role_of(cell) != "polarity"]
    roles = set(map(role_of, others)) - ({"id"} if len(others) == 1 else set())
    if not others or roles - {None} or corner in DESCRIBING_ROLES or parse_label(header[place]):
        return "no"
    if not all(is_index(cell) or role_of(cell) == "polarity" for cell in header[:place]):
        return "no"
    across = [label for label in map(parse_label, others) if label]
    if any(label.alone < 0 or label.sign or label.prefix not in ("", "x") for label in across):
        return "no"
    rows = table.rows.sample(SAMPLE_ROWS if whole or not across else 1)
    cells = [row.cells[place] for row in rows if len(row.cells) > place and not role_of(row.cells[place])]
    down = [label for label in map(parse_label, cells) if label]
    if 2 * len(down) <= len(cells):
        return "no"
    if any(label.alone < -1 or label.prefix not in ("", "x") for label in down):
        # A melted table under unknown names has m/z that repeat.
        return "yes" if corner == "mz" or len(set(down)) == len(down) else "no"
    if len(across) < len(others):
        return "yes" if corner == "mz" and not across else "no"
    ids = [label.value for label in across]
    masses = [label.value for label in down]
    if corner == "mz":
        return "yes" if is_numbering(ids) or not is_numbering(masses) else "no"
    if not is_index(header[0]) or not counts_up(ids) or masses[0] <= 1 or max(masses) > MAX_MZ:
        return "no"
    if ids[-1] < _CARBON <= max(masses):
        return "yes"
    return "perhaps" if max(masses) < _HEAVY and len(masses) > 1 else "no"


def transpose(table: Table) -> Table:
    """Each row's `line` is its column in the file. The cells wait in the temporary folder."""
    rows = _turn(table)
    band = next(rows)
    header = next(rows)
    above = [*table.above, band] if any(band.cells) else table.above
    return replace(table, header=header, rows=Rows(rows), above=above, transposed=True)


def _turn(table: Table) -> Iterator[Row]:
    """The polarity of each m/z, the m/z, and then the particles."""
    header = table.header.cells
    place = _mass_column(header)
    polarity = next((at for at, cell in enumerate(header) if role_of(cell) == "polarity" and at != place), None)
    particles = [at for at in range(place + 1, len(header)) if at != polarity]
    blocks = [particles[start : start + _BLOCK] for start in range(0, len(particles), _BLOCK)]
    names = [header[place] if role_of(header[place]) in DESCRIBING_ROLES else ""]
    band = [""]
    starts: list[int] = []
    with tempfile.TemporaryFile() as file:
        for row in table.rows:
            _check(table, row, len(starts))
            if is_summary(row.cells[place]):
                continue
            names.append(_as_header(row.cells[place]))
            band.append("" if polarity is None else _as_band(table, row, row.cells[polarity], names[-1]))
            starts.append(file.tell())
            for block in blocks:
                pickle.dump([row.cells[at] for at in block], file)
        yield Row(0, band)
        yield Row(place + 1, names)
        for block in blocks:
            pieces = [[header[at] for at in block]]
            for index, start in enumerate(starts):
                file.seek(start)
                pieces.append(pickle.load(file))
                starts[index] = file.tell()
            for at, cells in zip(block, zip(*pieces, strict=True), strict=True):
                yield Row(at + 1, list(cells))


def _check(table: Table, row: Row, count: int) -> None:
    width = len(table.header.cells)
    if count >= MAX_ROWS:
        raise InputError(
            f"a transposed table is past the limit of {MAX_ROWS:,} rows: if it is long, give --area-column"
        )
    if row.problem or len(row.cells) < width or any(row.cells[width:]):
        cause = row.problem or f"the row has {len(row.cells):,} cells and the header {width:,}"
        raise InputError(f"{table.place_of(row.line)}: {cause}. Every particle has a cell in this row: mend it")


def _as_header(cell: str) -> str:
    """numpy and Igor spell m/z 23 as 2.3e+01."""
    found = readings(cell) if "e" in cell.lower() else {}
    return f"{next(iter(found.values())):.10g}" if found else cell


def _as_band(table: Table, row: Row, cell: str, name: str) -> str:
    if not parse_label(name):
        return ""
    sign = sign_of_cell(cell) or {"1": 1, "+1": 1, "-1": -1, "0": -1}.get(cell)
    if sign is None:
        raise InputError(f"{table.place_of(row.line)}: polarity {cell[:40]!r} is unknown: write positive or negative")
    return "positive" if sign > 0 else "negative"
