"""Follow one data set: read its index as it grows, and keep each row until its particle can be made."""

import json
import logging
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ionstream.errors import InputError
from ionstream.instruments.options import ReadOptions
from ionstream.instruments.raw.data_set import ROWS_TO_RECOGNISE, DataSet
from ionstream.instruments.raw.folders import folder_above
from ionstream.instruments.raw.index import Row, layout_of, parse_row
from ionstream.instruments.raw.rows import split_fields
from ionstream.instruments.watching.checkpoints import Checkpoints, Place, index_key
from ionstream.instruments.watching.growing_file import GrowingFile, Rewritten
from ionstream.instruments.watching.growing_index import GrowingIndex
from ionstream.instruments.watching.listing import Listing
from ionstream.instruments.watching.spectra import NotYet, Spectra, shared_files
from ionstream.instruments.watching.tally import Tally
from ionstream.particle import Particle, with_instrument

# The most that one poll takes on, of each kind of row.
_NEW_ROWS = 200
_WAITING_ROWS = 200
_OVERDUE_ROWS = 20
_CLOSE_AFTER = 3_600.0  # seconds with nothing new

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Watch:
    """What the followers of one folder share."""

    root: Path
    options: ReadOptions
    patience: float
    places: Checkpoints
    tally: Tally


class Follower:
    """A row is `waiting` until the patience runs out. Then it is reported, and `overdue` until its trace turns up."""

    def __init__(self, index: Path, folder: Listing, watch: Watch, now: float) -> None:
        self.index, self.folder, self._watch = index, folder, watch
        self._name = index.relative_to(watch.root)
        self._start_at(watch.places.load(self._name))
        self._saved = repr(self._place)
        owed = watch.places.owed(self._name)
        # By seq, each with the moment at which its wait began. The next to be tried comes first.
        self.waiting = {row.seq: (row, now) for row, reported in owed if not reported}
        self.overdue = {row.seq: (row, now) for row, reported in owed if reported}
        self.given: list[Row] = []  # the rows of the last poll's particles
        self.active_at = now
        self.behind = False  # another poll at once would get further
        self._spectra: Spectra | None = None
        self._shared_files: list[object] | None = None
        self._outside: Listing | None = None
        self._held_since: float | None = None  # when something began to hold up the whole data set
        self._given_up = False

    def close(self) -> None:
        if self._spectra:
            self._spectra.close()
        self._spectra = None

    @property
    def expecting(self) -> bool:
        """Whether something is awaited that the patience still covers."""
        if self._held_since is not None:
            return not self._given_up
        return bool(self.waiting or self.behind or self._rows.untaken_line)

    def backlog(self) -> int:
        """Rows that have been written, and neither given nor refused."""
        return len(self.waiting) + self._rows.tail.unread_lines()

    def poll(self, now: float, *, thorough: bool = False) -> list[Particle]:
        """The particles that have become ready. A `thorough` poll tries every overdue row."""
        self.behind = False
        self.given = []
        particles: list[Particle] = []
        try:
            new = self._read_index(now)
            spectra = self._open(now)
            self._release(now)
            overdue = islice(self.overdue, None if thorough else _OVERDUE_ROWS)
            for seq in sorted({*new, *islice(self.waiting, _WAITING_ROWS), *overdue}):
                if spectra and (particle := self._try(seq, spectra)):
                    particles.append(particle)
            self.behind = not self._rows.tail.at_end or len(particles) >= _OVERDUE_ROWS
        except NotYet:
            self._hold(now)
        except Rewritten:
            self._start_over(now)
        except OSError as error:
            self._hold(now, f"{error.filename or self.index}: {error.strerror}")
        except InputError as error:
            self._hold(now, error)
        self.active_at = max(self.active_at, now if particles else self._rows.tail.changed_at)
        if (state := repr(self._place)) != self._saved:
            self._watch.places.save(self._name, self._place)
            self._saved = state
        return particles

    def finish(self) -> None:
        """Report what only the end can show."""
        if self._spectra and self._held_since is None:
            self._spectra.check_end(self._place.seq + bool(self._place.unfinished_row))

    def _start_at(self, place: Place) -> None:
        self._place, self._rows = place, GrowingIndex(GrowingFile(self.index, place.cursor), place)
        self._rewritten_since: float | None = None

    def _read_index(self, now: float) -> list[int]:
        place, first_row = self._place, self._place.first_row
        # While the data set cannot be opened, as for want of a calibration, more rows would only fill memory.
        is_full = self._spectra is None and self._held_since is not None and len(self.waiting) >= ROWS_TO_RECOGNISE
        rows = self._rows.read(now, self._watch.patience, 0 if is_full else _NEW_ROWS)
        self._rewritten_since = None
        if place.first_row != first_row:
            self.close()
        for row in rows:
            self._watch.tally.withdraw(self._key(row))
            self.overdue.pop(row.seq, None)
            self.waiting[row.seq] = (row, now)
            self._watch.places.owe(self._name, row, reported=False)
        return [row.seq for row in rows]

    def _open(self, now: float) -> Spectra | None:
        """Only a data set with work to do is opened: an archive beside the live one costs little."""
        if not (self.waiting or self.overdue or (self._spectra and now - self.active_at < _CLOSE_AFTER)):
            self.close()
            return None
        if not self._place.first_row:
            raise InputError(f"{self.index}: it has no row of a TSI or a Prather-lab index")
        watch = self._watch
        first_row = json.loads(self._place.first_row)
        files = shared_files(self.folder, watch.options, self._list_outside(first_row, now))
        if files != self._shared_files or self._spectra is None:
            self.close()
            self._shared_files = files
            data_set = DataSet(self.index, watch.root, watch.options, first_row)
            self._spectra = Spectra(data_set, self.folder, self._place, watch.tally, self._is_done)
        try:
            self._spectra.catch_up(now, watch.patience)
        except Rewritten:
            self.close()
            self._place.peak_line = 0
            raise NotYet from None
        except InputError:
            self.close()
            raise
        self.active_at = max(self.active_at, self._spectra.peaks_changed_at)
        return self._spectra

    def _list_outside(self, first_row: str, now: float) -> Listing | None:
        """Where a TSI data set's own folder is the watched one, its calibrations are in the folder above that."""
        if self.folder.parent or layout_of(first_row) != "tsi":
            return None
        self._outside = self._outside or Listing(folder_above(self.folder.path))
        self._outside.refresh_alone(now)
        return self._outside

    def _try(self, seq: int, spectra: Spectra) -> Particle | None:
        watch = self._watch
        queue = self.waiting if seq in self.waiting else self.overdue
        row, since = queue[seq] = queue.pop(seq)
        try:
            entry = parse_row(row.text, spectra.layout, watch.options.date_order)
        except InputError as error:
            watch.tally.refuse(f"{self.index}, line {row.line}: {error}", self._key(row))
            self._settle(seq)
            return None
        # By the listing's clock, so that a file which is there and not yet listed is not given up on.
        out_of_patience = self.folder.current_at - since >= watch.patience
        try:
            particle = spectra.particle(row, entry, out_of_patience=out_of_patience)
        except NotYet:
            return None
        except InputError as error:
            if out_of_patience and queue is self.waiting:
                watch.tally.refuse(f"{error} (after waiting {watch.patience:g} s)", self._key(row))
                watch.places.owe(self._name, row, reported=True)
                self.overdue[seq] = self.waiting.pop(seq)
            return None
        if queue is self.overdue:
            watch.tally.withdraw(self._key(row))
            log.info("%s, line %d: its spectra have turned up after all.", self.index, row.line)
        self._settle(seq)
        self.given.append(row)
        return with_instrument(particle, watch.options.instrument)

    def _key(self, row: Row) -> Hashable:
        """Names a row's fault. The first row's may date from when it was too short to name the data set."""
        return (self.index, self._place.first_row if row.seq > 1 else None, row.seq)

    def _settle(self, seq: int) -> None:
        self.waiting.pop(seq, None)
        self.overdue.pop(seq, None)
        self._watch.places.settle(self._name, seq)

    def _is_done(self, seq: int) -> bool:
        return seq <= self._place.seq and seq not in self.waiting and seq not in self.overdue

    def _hold(self, now: float, fault: object = None) -> None:
        self._held_since = now if self._held_since is None else self._held_since
        if fault and self.folder.current_at - self._held_since >= self._watch.patience:
            self._given_up = True
            self._watch.tally.refuse(f"{fault}. It is read if that is mended", (self.index, "held"))

    def _release(self, now: float) -> None:
        """Time for which the whole data set was held up is not counted against its rows."""
        if self._held_since is not None:
            self.waiting = {seq: (row, now) for seq, (row, _) in self.waiting.items()}
        self._held_since, self._given_up = None, False
        if self._watch.tally.withdraw((self.index, "held")):
            log.info("%s can be read now.", self.index)

    def _start_over(self, now: float) -> None:
        """The index no longer holds what was read. A copy that is under way will come to hold it again."""
        self._hold(now)
        try:
            lines = GrowingFile(self.index).read(now, ROWS_TO_RECOGNISE)
        except (InputError, OSError):
            lines = []
        if (first := next((text for _, text in lines if layout_of(text)), None)) is None:
            self._rewritten_since = None
            if lines:
                self._hold(now, f"{self.index}: it no longer has a row of a TSI or a Prather-lab index")
            elif self._held_since is not None and now - self._held_since >= self._watch.patience:
                self._given_up = True  # emptied, as before a new acquisition
            return
        self._given_up = False
        if self._place.first_row and split_fields(first) == split_fields(json.loads(self._place.first_row)):
            self._rewritten_since = now if self._rewritten_since is None else self._rewritten_since
            if now - self._rewritten_since < self._watch.patience:
                return
            self._watch.tally.refuse(
                f"{self.index}: it was cut short or changed after {self._place.seq:,} rows were read. It is sent again "
                "from the start, but a recording keeps the particle that it first got for each row"
            )
        else:
            log.info("%s was replaced, and is read as a new data set.", self.index)
            for row, _ in self.waiting.values():
                self._watch.tally.refuse(f"{self.index}, line {row.line}: the index was replaced before this was read")
        for seq in [*self.waiting, *self.overdue]:
            self._settle(seq)
        self._watch.places.journal.disown(index_key(self._name))
        self.close()
        self._start_at(Place())
        self._held_since, self.behind = None, True
