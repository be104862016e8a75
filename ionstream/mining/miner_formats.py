"""Baskets as the text that rule miners read. Each format is a generator of lines."""

from collections.abc import Iterable, Iterator
from datetime import timedelta
from itertools import groupby

from ionstream.errors import InputError
from ionstream.labeling.results import Transaction
from ionstream.mining.numbering import Numbering
from ionstream.mining.spool import Entry, spooled
from ionstream.mining.spreadsheet import csv_line
from ionstream.mining.time_bins import TimeBins

Baskets = Iterable[tuple[Transaction, list[str]]]


def _numbers(names: list[str], numbering: Numbering) -> list[int]:
    return sorted(map(numbering.number, names))


def _all_numbered(baskets: Baskets, numbering: Numbering) -> Iterator[list[int]]:
    """Reads every basket before it returns, so that the numbering is complete."""
    return (entry[3] for entry in spooled((0, "", 0, _numbers(names, numbering)) for _, names in baskets))


def _spmf_header(numbering: Numbering) -> Iterator[str]:
    yield "@CONVERTED_FROM_TEXT"
    yield from (f"@ITEM={number}={name}" for number, name in numbering.in_order())


def basket_lines(baskets: Baskets, _: Numbering) -> Iterator[str]:
    return (" ".join(names) for _, names in baskets)


def fimi_lines(baskets: Baskets, numbering: Numbering) -> Iterator[str]:
    return (" ".join(map(str, _numbers(names, numbering))) for _, names in baskets)


def spmf_lines(baskets: Baskets, numbering: Numbering) -> Iterator[str]:
    numbered = _all_numbered(baskets, numbering)
    yield from _spmf_header(numbering)
    yield from (" ".join(map(str, numbers)) for numbers in numbered)


def spmf_sequence_lines(baskets: Baskets, numbering: Numbering, window: timedelta) -> Iterator[str]:
    """A sequence for each source in each window, and in it an itemset for each particle that has items, by time."""
    bins, untimed = TimeBins(window), 0

    def entries() -> Iterator[Entry]:
        nonlocal untimed
        for particle, names in baskets:
            if particle.time is None:
                untimed += 1
            elif names:
                number = bins.number(particle.time)
                seconds = (particle.time - bins.edges(number)[0]).total_seconds()
                yield number, particle.source, seconds, (particle.seq, _numbers(names, numbering))

    ordered = spooled(entries())
    yield from _spmf_header(numbering)
    for _, sequence in groupby(ordered, key=lambda entry: entry[:2]):
        # A recording holds its partitions in any order, so `seq` settles particles of one moment.
        moments = (sorted(entry[3] for entry in moment) for _, moment in groupby(sequence, key=lambda entry: entry[2]))
        yield "".join(f"{' '.join(map(str, numbers))} -1 " for moment in moments for _, numbers in moment) + "-2"
    if untimed:
        raise InputError(f"particles left out because sequences need a time: {untimed:,}")


def arff_lines(baskets: Baskets, numbering: Numbering) -> Iterator[str]:
    numbered = _all_numbered(baskets, numbering)
    names, column_of = _columns(numbering)
    yield "@relation ionstream"
    for name in names:
        yield "@attribute '" + name.replace("\\", "\\\\").replace("'", "\\'") + "' {0,1}"
    yield "@data"
    for numbers in numbered:
        yield "{" + ", ".join(f"{column} 1" for column in sorted(map(column_of.__getitem__, numbers))) + "}"


def onehot_lines(baskets: Baskets, numbering: Numbering) -> Iterator[str]:
    numbered = _all_numbered(baskets, numbering)
    names, column_of = _columns(numbering)
    yield csv_line(names)
    for numbers in numbered:
        row = ["0"] * len(names)
        for number in numbers:
            row[column_of[number]] = "1"
        yield ",".join(row)


def _columns(numbering: Numbering) -> tuple[list[str], dict[int, int]]:
    names = sorted(numbering.numbers)
    return names, {numbering.numbers[name]: column for column, name in enumerate(names)}


ITEMSET_FORMATS = {
    "basket": basket_lines,
    "fimi": fimi_lines,
    "spmf": spmf_lines,
    "arff": arff_lines,
    "onehot": onehot_lines,
}
