"""A second row of header, above or under the m/z, that says which of them are negative."""

from dataclasses import replace
from itertools import pairwise

from ionstream.errors import InputError
from ionstream.instruments.tables.columns import is_index, role_of
from ionstream.instruments.tables.masses import Label, parse_labels
from ionstream.instruments.tables.polarity import sign_of_cell
from ionstream.text.numbers import readings
from ionstream.text.table import Table

_NEAR = 3  # a row of ions' names or of units may lie between the band and the m/z


def _marks(cells: list[str]) -> dict[int, int]:
    if any(map(readings, cells)):
        return {}
    marks = {place: sign for place, cell in enumerate(cells) if (sign := sign_of_cell(cell))}
    # Dashes alone are a row of no units.
    return marks if any(cells[place] != "-" for place in marks) else {}


def is_under_band(table: Table) -> bool:
    """Whether the row above the header is a band, and not itself a header such as `id,mz,pos,neg`."""
    band = table.above[-1].cells if table.above else []
    if len(_marks(band)) < 2 or any(role_of(cell) == "mz" or "area" in cell.lower() for cell in band):
        return False
    corner = table.header.cells[0]
    if is_index(corner) or corner == "0" or role_of(corner) or sign_of_cell(band[0]):
        return True
    return not band[0] and not readings(corner)


def take_band(table: Table) -> tuple[Table, dict[int, int]]:
    """The table without its further rows of header, and the signs that they give its m/z columns.

    A band with one polarity for all columns gives no signs, and stays above the table as a title.
    """
    names = list(table.header.cells)
    labels = parse_labels(dict(enumerate(names)))
    if not labels:
        return table, {}
    above = list(table.above)
    for row in table.rows.sample(1):
        if any(place in labels and row.cells[place] != "-" for place in _marks(row.cells)):
            above.append(next(iter(table.rows)))
    band = next((row.cells for row in reversed(above[-_NEAR:]) if _marks(row.cells)), [])
    if band:
        _take_names(table, names, band, labels)
    table = replace(table, header=table.header._replace(cells=names), above=above)
    if not band or any(label.sign < 0 for label in labels.values()):
        return table, {}
    return table, _spread(_marks(band), labels, is_aligned=table.separator != " ")


def _take_names(table: Table, names: list[str], band: list[str], labels: dict[int, Label]) -> None:
    """pandas names the other columns in the band, and the index in a row of its own."""
    if role_of(names[0]) == "mz":
        names[0] = ""
    for place, name in enumerate(band[: len(names)]):
        if is_index(names[place]) and role_of(name) not in (None, "polarity"):
            names[place] = name
    for row in table.rows.sample(1):
        stated = {place: cell for place, cell in enumerate(row.cells[: len(names)]) if cell}
        if stated.keys().isdisjoint(labels) and any(map(role_of, stated.values())) and is_index(names[0]):
            next(iter(table.rows))
            for place, name in stated.items():
                names[place] = name


def _spread(marks: dict[int, int], labels: dict[int, Label], *, is_aligned: bool) -> dict[int, int]:
    places = list(labels)
    signs = list(marks.values())
    restarts = [after for before, after in pairwise(places) if labels[after].value <= labels[before].value]
    if len(set(signs)) == 1:
        start = min(marks)
        if is_aligned and restarts == [start]:
            return {place: signs[0] if place >= start else -signs[0] for place in places}
        return {}
    if len(marks) == len(places):
        return dict(zip(places, signs, strict=True))
    if is_aligned and min(marks) <= places[0] < max(marks) <= places[-1]:
        # A merged cell keeps its text in its first column.
        return {place: marks[max(start for start in marks if start <= place)] for place in places}
    if len(marks) == 2 and len(restarts) == 1:
        return {place: signs[place >= restarts[0]] for place in places}
    raise InputError(
        "the row of polarities does not show where each starts: put each word over its first m/z, "
        "or give a negative ion's header a minus sign"
    )
