"""The kernel's one compiled entry: flat peaks in, the text of label sets and transactions out."""

from typing import NamedTuple

from ionstream.labeling.compiled import Bytes, Floats, Integers, Records, short_loop_entry
from ionstream.labeling.kernel.spectrum import Workspace, label_spectrum
from ionstream.labeling.library_arrays import Tables
from ionstream.labeling.record_fields import Writer, put_spectrum, put_transaction, room_needed

DONE, OUT_OF_ROOM, TROUBLE = range(3)


class Batch(NamedTuple):
    pairs: Floats  # m/z, area, m/z, area, ... of every particle
    first_pair: Integers  # by particle, and the end
    stats: Records  # by particle and polarity
    ends: Integers  # by particle: where the fields of each polarity end in the text, and where its transaction's do


@short_loop_entry
def label_batch(
    tables: Tables, batch: Batch, start: int, work: Workspace, writer: Writer, out: Bytes
) -> tuple[int, int]:
    """Label particles from `start` on. Returns the first one that it did not finish, and why."""
    at = 0
    for particle in range(start, len(batch.ends)):
        pairs = batch.pairs[batch.first_pair[particle] : batch.first_pair[particle + 1]]
        for polarity in range(2):
            stats = batch.stats[particle, polarity]
            if not label_spectrum(tables, pairs, polarity, work):
                stats.fell_back = True
                return particle, TROUBLE
            if at + room_needed(tables, work.findings, writer.names) > len(out):
                return particle, OUT_OF_ROOM
            at = put_spectrum(out, at, tables, work.findings, polarity, writer, stats)
            batch.ends[particle, polarity] = at
        at = put_transaction(out, at, writer)
        batch.ends[particle, 2] = at
    return len(batch.ends), DONE
