"""`ionstream query`: select particles by their marker ions."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from ionstream.cli.outputs import FOR_A_SPREADSHEET, STANDARD_STREAM, OutputPath, Outputs, warn_if_misnamed
from ionstream.cli.result_flags import FilterFlags, RecordsLibrary, ResultsPath
from ionstream.cli.terminal import say
from ionstream.mining.baskets import Items

if TYPE_CHECKING:
    from ionstream.mining.records import Stored
    from ionstream.mining.time_bins import TimeBins


def query(
    file: ResultsPath,
    expression: Annotated[
        str,
        typer.Argument(
            metavar="EXPR", help="Such as 'Pb+ and not V+ and diameter > 0.5', or 'type=soot and coating=nitrate'."
        ),
    ],
    filters: FilterFlags,
    items: Annotated[Items, typer.Option(help="What a bare ion's name asks for.")] = "detected",
    count_by: Annotated[
        str | None, typer.Option(metavar="TIME", help="Write counts as CSV, in bins such as 10min, 1h or 1d.")
    ] = None,
    output: OutputPath = STANDARD_STREAM,
    library: RecordsLibrary = None,
) -> None:
    """Write the records that match an expression of ions, type, coatings, size and hour, or count them over time."""
    from ionstream.mining.known_names import checked
    from ionstream.mining.query import Query
    from ionstream.mining.time_bins import TimeBins, parse_duration

    parsed, bins = Query(expression, items), None if count_by is None else TimeBins(parse_duration(count_by))
    results = filters.read(file, needs_reading=parsed.needs_reading)
    tally = Counter[str]()

    def judged() -> Iterator[tuple["Stored", bool]]:
        known, records = results.with_library(library)
        for stored in checked(parsed.names, records, known, lambda text: say(text, "warning"), parsed.kinds):
            matches = parsed.matches(stored.transaction())
            tally["matches"] += matches
            tally["time"] += stored.record.time is None
            tally["diameter"] += stored.record.diameter_um is None
            yield stored, matches

    if not bins:
        warn_if_misnamed(output, "JSON Lines", FOR_A_SPREADSHEET)
    with Outputs([output], inputs=[results.path]) as outputs:
        outputs.write_text(_counts(judged(), bins) if bins else (stored.text for stored, hit in judged() if hit))
    say(f"{tally['matches']:,} of {results.kept:,} particles match.")
    used = {"time": bins or "hour" in parsed.measures, "diameter": parsed.measures - {"hour"}}
    for field in used:
        if used[field] and tally[field]:
            say(f"Particles with no {field} to go by: {tally[field]:,}.", "warning")
    if bins:
        say("Each bin holds its start and not its end.")
    results.finish()


def _counts(judged: Iterable[tuple["Stored", bool]], bins: "TimeBins") -> Iterator[str]:
    from ionstream.errors import InputError
    from ionstream.mining.spreadsheet import csv_line

    matching, every, untimed = Counter[int](), Counter[int](), False
    for stored, matches in judged:
        if stored.record.time is None:
            untimed = True
        else:
            every[number := bins.number(stored.record.time)] += 1
            matching[number] += matches
    if untimed and not every:
        raise InputError("no particle has a time, so they cannot be counted by time: leave out --count-by")
    numbers = bins.between(min(every), max(every)) if every else ()
    yield "start,end,matching,particles"
    for number, start, end in bins.local_edges(numbers):
        yield csv_line([start, end, matching[number], every[number]])
