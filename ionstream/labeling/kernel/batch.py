"""The kernel's one compiled entry: flat peaks in, the text of label sets and transactions out."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from ionstream.labeling.compiled import Bytes, Floats, Integers, Records, entry
from ionstream.labeling.kernel.spectrum import Workspace, label_spectrum
from ionstream.labeling.report import Writer, put_spectrum, put_transaction, room_needed
from ionstream.labeling.tables import Tables

DONE, OUT_OF_ROOM, TROUBLE = range(3)


class Batch(NamedTuple):
    pairs: Floats  # m/z, area, m/z, area, ... of every particle
    first_pair: Integers  # by particle, and the end
    stats: Records  # by particle and polarity
    ends: Integers  # by particle: where its label-set fields end in the text, and where its transaction's do


def _source_digest() -> str:
    """A hash of every file that holds a step or a constant that steps use."""
    sources = [path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    compiled = [text for text in sources if b"labeling.compiled import" in text or b"register_jitable" in text]
    return hashlib.sha256(b"".join(compiled)).hexdigest()


def _compile_lazily(digest: str) -> Any:
    # numba watches only this file for changes, but it keys its cache on a function's closure as well.
    def label_batch(
        tables: Tables, batch: Batch, start: int, work: Workspace, writer: Writer, out: Bytes
    ) -> tuple[int, int]:
        """Label particles from `start` on. Returns the first one that it did not finish, and why."""
        _ = digest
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
            batch.ends[particle, 0] = at
            batch.ends[particle, 1] = at = put_transaction(out, at, writer)
        return len(batch.ends), DONE

    return entry(label_batch)


label_batch: Callable[[Tables, Batch, int, Workspace, Writer, Bytes], tuple[int, int]] = _compile_lazily(
    _source_digest()
)
