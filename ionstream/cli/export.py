"""`ionstream export`: labeled records in the formats of rule miners and spreadsheets."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ionstream.cli.extras import require_extra
from ionstream.cli.outputs import STANDARD_STREAM, OutputPath, Outputs
from ionstream.cli.result_flags import BasketFlags, FilterFlags, RecordsLibrary, ResultsPath
from ionstream.cli.terminal import say
from ionstream.errors import SettingsError

if TYPE_CHECKING:
    from ionstream.mining.miner_formats import Baskets

Format = Literal["basket", "fimi", "spmf", "spmf-sequences", "arff", "onehot", "parquet", "csv"]


def export(
    file: ResultsPath,
    format: Annotated[
        Format,
        typer.Option(metavar="NAME", help="basket, fimi, spmf, spmf-sequences, arff, onehot, parquet or csv."),
    ],
    basket_flags: BasketFlags,
    filters: FilterFlags,
    output: OutputPath = STANDARD_STREAM,
    names: Annotated[
        str | None, typer.Option(metavar="FILE", help="For fimi, where the items' names go. Default: OUTPUT.names.")
    ] = None,
    window: Annotated[str, typer.Option(metavar="TIME", help="For spmf-sequences, how long a sequence is.")] = "1h",
    library: RecordsLibrary = None,
) -> None:
    """Write label sets or transactions in a format that a rule miner or a spreadsheet reads."""
    from ionstream.mining import miner_formats as formats
    from ionstream.mining.numbering import Numbering
    from ionstream.mining.table_formats import tidy_lines
    from ionstream.mining.time_bins import parse_duration

    basketing, width = basket_flags.basketing(), parse_duration(window)
    results = filters.read(file, needs_reading=basketing.needs_reading)
    if format == "fimi" and names is None and output != STANDARD_STREAM and not output.startswith("/dev/"):
        names = f"{output}.names"
    Outputs([output, *filter(None, [names])], inputs=[results.path])  # refuses a path that would harm the input
    known, records = results.with_library(library)
    numbering = Numbering(known, basketing.added_items(known))
    transactions = (stored.transaction() for stored in records)
    baskets = ((transaction, basketing.certain(transaction)) for transaction in transactions)
    if format == "parquet":
        _write_parquet(baskets, output)
    else:
        if format == "csv":
            lines = tidy_lines((stored.record for stored in records), basket_flags.items)
        elif format == "spmf-sequences":
            lines = formats.spmf_sequence_lines(baskets, numbering, width)
        else:
            lines = formats.ITEMSET_FORMATS[format](baskets, numbering)
        _write_lines(lines, output)
    if names:
        _write_lines((f"{number}\t{name}" for number, name in numbering.in_order()), names)
    elif format == "fimi":
        say("FIMI holds only numbers: --names FILE writes what each stands for.")
    say(f"Exported {results.kept:,} of {results.read:,} particles" + (f"; the names are in {names}." if names else "."))
    results.finish()


def _write_lines(lines: Iterator[str], path: str) -> None:
    with Outputs([path], inputs=[]) as outputs:
        outputs.write_text(lines)


def _write_parquet(baskets: "Baskets", path: str) -> None:
    require_extra("mining", "pyarrow")
    from ionstream.mining.table_formats import write_parquet

    if path == STANDARD_STREAM and sys.stdout.isatty():
        raise SettingsError("Parquet is binary: give -o FILE, or redirect standard output")
    # An input that cannot be read must not cost an earlier output.
    first = list(islice(baskets := iter(baskets), 1))
    with ExitStack() as stack:
        file = sys.stdout.buffer if path == STANDARD_STREAM else stack.enter_context(Path(path).open("wb"))
        write_parquet(chain(first, baskets), file)
