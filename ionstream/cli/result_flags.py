"""The flags of the commands that read labeled records: which records, and which of their items."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import TYPE_CHECKING, Annotated

import typer

from ionstream.cli.groups import flag_under
from ionstream.cli.library_sources import load_library
from ionstream.cli.refusals import Refusals
from ionstream.cli.terminal import say
from ionstream.cli.time_flags import TimeFlags
from ionstream.errors import InputError, SettingsError
from ionstream.mining.baskets import DEFAULT_SIZE_EDGES, Basketing, Items
from ionstream.mining.reading import LABEL_AGAIN, NO_READING, has_reading

if TYPE_CHECKING:
    from ionstream.labeling.results import LabelSet
    from ionstream.library import Library
    from ionstream.mining.records import Stored
    from ionstream.particle import ParticleHeader

ResultsPath = Annotated[
    str,
    typer.Argument(
        metavar="FILE", help="Label sets or transactions, or the folder of a run or record; - is standard input."
    ),
]


@dataclass(frozen=True)
class FilterFlags(TimeFlags):
    min_diameter: Annotated[float | None, flag_under("Filter", "Only particles at least this wide.", "UM")] = None
    max_diameter: Annotated[float | None, flag_under("Filter", "Only particles narrower than this.", "UM")] = None
    source: Annotated[
        list[str] | None, flag_under("Filter", "Only this source, with or without its @ part; repeat for more.", "NAME")
    ] = None

    def read(self, path: str, library: "Library | None" = None, *, needs_reading: bool = False) -> "Results":
        """With `needs_reading`, records from before version 0.2 are left out, and the command fails at its end."""
        return Results(path, self, library, needs_reading)


class Results(Refusals):
    """One pass over the records that the filters keep. Bad lines are reported and counted; the rest go on."""

    def __init__(self, path: str, flags: FilterFlags, library: "Library | None", needs_reading: bool = False) -> None:
        from ionstream.mining.records import file_of

        super().__init__()
        self.path = file_of(path)
        self._given = path  # a folder may gain its first part before it is read
        self.read = self.kept = 0
        self._flags, self._library, self._times = flags, library, flags.selection()
        self._sizes = (flags.min_diameter or 0, math.inf if flags.max_diameter is None else flags.max_diameter)
        self._unsized = 0
        self._needs_reading = needs_reading
        self._without_reading = 0
        self._versions: set[str] = set()
        if not 0 <= self._sizes[0] < self._sizes[1]:
            raise SettingsError("--min-diameter must be at least 0, and less than --max-diameter")

    def __iter__(self) -> Iterator["Stored"]:
        from ionstream.mining.records import read_stored

        for stored in read_stored(self._given, self.report):
            self.read += 1
            if not self._keeps(stored.record):
                continue
            if self._needs_reading and not has_reading(stored.record):
                self._without_reading += 1
                continue
            self._note_version(stored.record.library)
            self.kept += 1
            yield stored
        if self._without_reading and not self.kept:
            raise InputError(f"{self.path}: its particles have {NO_READING}: {LABEL_AGAIN}")

    def with_library(self, sources: list[str] | None) -> tuple["Library | None", Iterator["Stored"]]:
        """The library that --library gives, and the records, which must all be of it. It reads the first record."""
        from ionstream.library.sources import read_sources

        records = iter(self)
        if not sources:
            return None, records
        first = list(islice(records, 1))
        if not first:
            return load_library(sources), records
        self._library = read_sources(sources).join_as_recorded([first[0].record.library], say)
        self._note_version(first[0].record.library)
        return self._library, chain(first, records)

    def label_sets(self, needed_for: str) -> Iterator["LabelSet"]:
        from ionstream.labeling.results import LabelSet

        for stored in self:
            if not isinstance(stored.record, LabelSet):
                raise InputError(f"{self.path} holds transactions, and {needed_for} needs label sets (labels.jsonl)")
            yield stored.record

    def finish(self) -> None:
        """Say what the filters could not judge, and exit 1 if any line was refused."""
        for count, what in ((self._times.untimed, "time"), (self._unsized, "diameter")):
            if count:
                say(f"Particles left out because they have no {what} to filter by: {count:,}.", "warning")
        if self.read and not self.kept:
            say(f"The filters keep none of the {self.read:,} particles.", "warning")
        if self._without_reading:
            left_out = f"{self._without_reading:,} of {self.read:,} particles were left out"
            raise InputError(f"{self.path}: {left_out}. They have {NO_READING}: {LABEL_AGAIN}")
        self.raise_if_refused()

    def _keeps(self, particle: "ParticleHeader") -> bool:
        sources = self._flags.source
        if sources and particle.source not in sources and particle.source.rpartition("@")[0] not in sources:
            return False
        if not self._times.keeps(particle.time):
            return False
        if self._sizes == (0, math.inf):
            return True
        self._unsized += particle.diameter_um is None
        return particle.diameter_um is not None and self._sizes[0] <= particle.diameter_um < self._sizes[1]

    def _note_version(self, version: str) -> None:
        if self._library and version != self._library.version:
            raise SettingsError(f"{self.path} was labeled with library {version}, not {self._library.version}")
        if version not in self._versions and len(self._versions) < 2:
            self._versions.add(version)
            if len(self._versions) == 2:
                say(f"{self.path} mixes library versions, whose ions and groups may differ.", "warning")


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

    def basketing(self) -> Basketing:
        edges: tuple[float, ...] = DEFAULT_SIZE_EDGES if self.with_size else ()
        if self.size_edges is not None:
            try:
                edges = tuple(map(float, self.size_edges.split(",")))
            except ValueError:
                raise SettingsError(f"size edges {self.size_edges!r} must be numbers with commas between") from None
        return Basketing(self.items or "present", edges, self.with_hour, self.with_type, self.with_coatings)
