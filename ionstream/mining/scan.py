"""One pass over labeled records, which applies the filters and keeps count of what it left out."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import TYPE_CHECKING, TypeAlias

from ionstream.common.time_range import Selection
from ionstream.errors import InputError, SettingsError
from ionstream.labeling.results import LabelSet, Transaction
from ionstream.library import Library
from ionstream.mining.filters import Filters
from ionstream.mining.reading import LABEL_AGAIN, NO_READING, has_reading
from ionstream.mining.records import Stored, file_of, read_stored
from ionstream.particle import ParticleHeader, Peak
from ionstream.storage.layout import is_store, require_store_extra

if TYPE_CHECKING:
    from pyarrow import RecordBatch

Record: TypeAlias = LabelSet | Transaction
Origin: TypeAlias = str | os.PathLike[str] | Iterable[Record]


class Scan:
    """Iterate once, then call `finish`. A bad line goes to `on_error`, and the rest go on.

    With `needs_reading`, records from before version 0.2 are left out, and `finish` raises InputError if any were.
    Records that come from memory have no `text`.
    """

    def __init__(
        self,
        origin: Origin,
        filters: Filters,
        on_error: Callable[[InputError], object],
        warn: Callable[[str], None],
        *,
        library: Library | None = None,
        needs_reading: bool = False,
    ) -> None:
        self.origin = origin  # a folder may gain its first part before it is read
        self.path = file_of(origin) if isinstance(origin, str | os.PathLike) else "the input"
        self.filters = filters
        self.on_error = on_error
        self.warn = warn
        self.library = library
        self.needs_reading = needs_reading
        self.times = Selection(filters.times)
        self.read = 0
        self.kept = 0
        self.unsized = 0
        self.without_reading = 0
        self._versions: set[str] = set()

    @property
    def is_store(self) -> bool:
        if not (isinstance(self.origin, str | os.PathLike) and is_store(self.origin)):
            return False
        require_store_extra()
        return True

    def __iter__(self) -> Iterator[Stored]:
        if self.filters != Filters() and self.is_store:
            return self._in_store()
        if isinstance(self.origin, str | os.PathLike):
            return self.keep(read_stored(self.origin, self.on_error))
        return self.keep(map(_held, self.origin))

    def transactions(self) -> Iterator[Transaction]:
        """On a store this reads only their columns."""
        if not self.is_store:
            return (stored.transaction() for stored in self)
        from ionstream.storage.rows import transactions_of

        return (transaction for batch in self._batches() for transaction in transactions_of(batch))

    def peaks(self, needed_for: str) -> Iterator[tuple[Record, Iterable[Peak]]]:
        """Each particle with its peaks. On a store this reads only their columns, and gives transactions."""
        if not self.is_store:
            yield from ((label_set, label_set.peaks) for label_set in self.label_sets(needed_for))
            return
        from ionstream.storage.rows import transactions_of

        for batch in self._batches("peak_mz", "peak_area"):
            columns = (transactions_of(batch), batch["peak_mz"].to_pylist(), batch["peak_area"].to_pylist())
            for transaction, masses, areas in zip(*columns, strict=True):
                yield transaction, zip(masses, areas, strict=True)

    def choose(self, seq: int | None, particle_id: str | None, needed_for: str) -> LabelSet:
        """The first label set with this `seq` and id, or with neither, the first that has peaks."""
        named = seq is not None or particle_id is not None
        records = self._in_store(seq, particle_id) if named and self.is_store else iter(self)
        for stored in records:
            found = self.require_label_set(stored.record, needed_for)
            if seq in (None, found.seq) and particle_id in (None, found.id) and (named or found.peaks):
                return found
        self.finish()
        raise InputError(f"{self.path}: none of its {self.kept:,} particles " + ("matches" if named else "has peaks"))

    def _in_store(self, seq: int | None = None, particle_id: str | None = None) -> Iterator[Stored]:
        from ionstream.mining.store_scan import StoreScan
        from ionstream.mining.store_sql import Sql

        store = StoreScan(self)
        for part in store.parts():
            sql = Sql()
            wanted = {"seq::VARCHAR": seq, "id": particle_id}
            tests = [f"{column} = {sql.value(str(value))}" for column, value in wanted.items() if value is not None]
            yield from store.records(part, store.rows(part, sql, " AND ".join(tests) or "true"))

    def _batches(self, *more_columns: str) -> Iterator["RecordBatch"]:
        from ionstream.mining.store_scan import StoreScan
        from ionstream.mining.store_sql import Sql
        from ionstream.storage.schema import TRANSACTION_COLUMNS

        store = StoreScan(self)
        for part in store.parts():
            yield from store.batches(part, store.rows(part, Sql()), [*TRANSACTION_COLUMNS, *more_columns])

    def keep(self, records: Iterable[Stored]) -> Iterator[Stored]:
        for stored in records:
            self.read += 1
            if not self._keeps(stored.record):
                continue
            if self.needs_reading and not has_reading(stored.record):
                self.without_reading += 1
                continue
            self.note_version(stored.record.library)
            self.kept += 1
            yield stored
        self.require_some_reading()

    def require_some_reading(self) -> None:
        if self.without_reading and not self.kept:
            raise InputError(f"{self.path}: its particles have {NO_READING}: {LABEL_AGAIN}")

    def label_sets(self, needed_for: str) -> Iterator[LabelSet]:
        return (self.require_label_set(stored.record, needed_for) for stored in self)

    def require_label_set(self, record: Record, needed_for: str) -> LabelSet:
        if not isinstance(record, LabelSet):
            raise InputError(f"{self.path} holds transactions, and {needed_for} needs label sets (labels.jsonl)")
        return record

    def choose_library(self, given: Library | Sequence[str] | None, versions: list[str]) -> Library | None:
        """The library that the user gave, or named by its files. Every record must be of it."""
        from ionstream.library.sources import read_sources

        if isinstance(given, Library):
            self.library = given
        elif given:
            self.library = read_sources(list(given)).join_as_recorded(versions, self.tell)
        for version in versions:
            self.note_version(version)
        return self.library

    def with_library(self, given: Library | Sequence[str] | None) -> tuple[Library | None, Iterator[Stored]]:
        """`choose_library`, and the records. It reads the first record."""
        remaining = iter(self)
        if not given:
            return None, remaining
        first = list(islice(remaining, 1))
        return self.choose_library(given, [stored.record.library for stored in first]), chain(first, remaining)

    def tell(self, text: str) -> None:
        """A remark that is no warning. Only a command shows it."""

    def finish(self) -> None:
        """Say what the filters could not judge."""
        for count, what in ((self.times.untimed, "time"), (self.unsized, "diameter")):
            if count:
                self.warn(f"Particles left out because they have no {what} to filter by: {count:,}.")
        if self.read and not self.kept:
            self.warn(f"The filters keep none of the {self.read:,} particles.")
        if self.without_reading:
            left_out = f"{self.without_reading:,} of {self.read:,} particles were left out"
            raise InputError(f"{self.path}: {left_out}. They have {NO_READING}: {LABEL_AGAIN}")

    def note_version(self, version: str) -> None:
        if self.library and version != self.library.version:
            raise SettingsError(f"{self.path} was labeled with library {version}, not {self.library.version}")
        if version not in self._versions and len(self._versions) < 2:
            self._versions.add(version)
            if len(self._versions) == 2:
                self.warn(f"{self.path} mixes library versions, whose ions and groups may differ.")

    def _keeps(self, particle: ParticleHeader) -> bool:
        if not self.filters.keeps_source(particle.source) or not self.times.keeps(particle.time):
            return False
        self.unsized += self.filters.limits_size and particle.diameter_um is None
        return self.filters.keeps_size(particle.diameter_um)


def _held(record: object) -> Stored:
    if not isinstance(record, LabelSet | Transaction):
        kind = type(record).__name__
        raise InputError(f"expected label sets or transactions, but found a {kind}: see Labeler.label_many")
    return Stored(record, "")
