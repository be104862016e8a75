"""A table with a row a particle and a column an m/z."""

from collections.abc import Iterator
from itertools import compress

from ionstream.errors import InputError
from ionstream.instruments.tables.cells import Cells
from ionstream.particle import Particle, Peak
from ionstream.text.conventions import AmbiguousError
from ionstream.text.numbers import parse_plain_numbers
from ionstream.text.table import Row


def read_wide(cells: Cells) -> Iterator[Particle | InputError]:
    columns = cells.columns
    is_peak = [place in columns.peaks for place in range(len(columns.names))]
    as_stated = list(columns.peaks.values())
    negated = [-mz for mz in as_stated]
    negative = cells.options.polarity == "negative" and not columns.signed
    source = cells.source + ("-negative" if negative else "")

    def peaks_of(row: Row) -> list[Peak]:
        sign = None if columns.signed else cells.sign(row)
        areas = parse_plain_numbers(list(compress(row.cells, is_peak)), cells.decimals.mark)
        if areas is None:
            areas = [cells.number(row, place) or 0 for place in columns.peaks]
        masses = negated if (negative if sign is None else sign < 0) else as_stated
        return list(zip(compress(masses, areas), filter(None, areas), strict=True))

    for seq, row in enumerate(cells.rows(), start=1):
        record: Particle | InputError
        try:
            if row.problem:
                raise InputError(row.problem)
            record = Particle(
                source=source,
                seq=seq,
                id=cells.id(row),
                time=cells.time(row),
                diameter_um=cells.diameter(row),
                peaks=peaks_of(row),
            )
        except AmbiguousError as error:
            raise cells.error(row.line, error) from None
        except InputError as error:
            record = cells.error(row.line, error)
        yield record
