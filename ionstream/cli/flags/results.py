"""The flags of the commands that read labeled records: which records, and which of their items."""

from dataclasses import dataclass
from typing import Annotated

import typer

from ionstream.cli.console.refusals import Refusals
from ionstream.cli.console.terminal import say
from ionstream.cli.flags.groups import flag_under
from ionstream.cli.flags.times import TimeFlags
from ionstream.errors import SettingsError
from ionstream.library import Library
from ionstream.mining.baskets import DEFAULT_SIZE_EDGES, Basketing, Items
from ionstream.mining.filters import Filters
from ionstream.mining.scan import Scan

ResultsPath = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="Label sets or transactions, a store, or the folder of a run; - is standard input.",
    ),
]


@dataclass(frozen=True)
class FilterFlags(TimeFlags):
    min_diameter: Annotated[float | None, flag_under("Filter", "Only particles at least this wide.", "UM")] = None
    max_diameter: Annotated[float | None, flag_under("Filter", "Only particles narrower than this.", "UM")] = None
    source: Annotated[
        list[str] | None, flag_under("Filter", "Only this source, with or without its @ part; repeat for more.", "NAME")
    ] = None

    def filters(self) -> Filters:
        return Filters.of(self.start, self.end, self.min_diameter, self.max_diameter, self.source)

    def read(self, path: str, library: Library | None = None, *, needs_reading: bool = False) -> "Results":
        """With `needs_reading`, records from before version 0.2 are left out, and the command fails at its end."""
        return Results(path, self, library, needs_reading)


class Results(Scan, Refusals):
    """A pass over the records for a command: warnings and bad lines go to the terminal."""

    def __init__(self, path: str, flags: FilterFlags, library: Library | None, needs_reading: bool = False) -> None:
        Refusals.__init__(self)
        Scan.__init__(self, path, flags.filters(), self.report, _warn, library=library, needs_reading=needs_reading)

    def tell(self, text: str) -> None:
        say(text)

    def finish(self) -> None:
        """Exit 1 if any line was refused."""
        super().finish()
        self.raise_if_refused()


def _warn(text: str) -> None:
    say(text, "warning")


RecordsLibrary = Annotated[
    list[str] | None, typer.Option(metavar="FILE", help="The library that the records were labeled with, or builtin.")
]


@dataclass(frozen=True)
class BasketFlags:
    items: Annotated[
        Items | None,
        flag_under("Items", "Ions that are present (the default), detected (traces too), or named by the reading."),
    ] = None
    with_size: Annotated[bool, flag_under("Items", "Add the particle's size bin as an item.")] = False
    size_edges: Annotated[
        str | None, flag_under("Items", "The bins' edges, in um. Default: 0.2,0.5,1,2.5.", "UM,UM,...")
    ] = None
    with_hour: Annotated[bool, flag_under("Items", "Add the hour of day as an item.")] = False
    with_type: Annotated[bool, flag_under("Items", "Add the particle's type as an item, such as type:soot.")] = False
    with_coatings: Annotated[bool, flag_under("Items", "Add its coatings as items, such as coating:nitrate.")] = False
    with_cluster: Annotated[bool, flag_under("Items", "Add its cluster as an item, such as cluster:soot.")] = False

    def basketing(self) -> Basketing:
        edges: tuple[float, ...] = DEFAULT_SIZE_EDGES if self.with_size else ()
        if self.size_edges is not None:
            try:
                edges = tuple(map(float, self.size_edges.split(",")))
            except ValueError:
                raise SettingsError(f"size edges {self.size_edges!r} must be numbers with commas between") from None
        return Basketing(
            self.items or "present", edges, self.with_hour, self.with_type, self.with_coatings, self.with_cluster
        )
