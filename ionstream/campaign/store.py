"""Keep label sets in a store: a folder of Parquet files, which docs/reference/records.md describes."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from ionstream.errors import InputError
from ionstream.labeling.results import LabelSet
from ionstream.mining.records import Stored, read_stored
from ionstream.particle import encode_record
from ionstream.storage.layout import require_store_extra

if TYPE_CHECKING:
    from ionstream.storage.writing import Added

PathName = str | os.PathLike[str]
Labels = PathName | LabelSet | Stored


def add_to_store(
    labels: Labels | Iterable[Labels],
    store: PathName,
    *,
    on_error: Callable[[InputError], object] | None = None,
    on_progress: Callable[[], object] | None = None,
) -> "Added":
    """Add label sets to a store, and make the store if it is not there.

    A particle is known by its `source` and `seq`. One that the store has is left out, so the first result wins.

    Parameters
    ----------
    labels : path, label set, or an iterable of them
        Label sets, or paths of them: JSON Lines files, folders of a run or a recording, or other stores.
    store : str or path
        The store's folder.
    on_error : callable, optional
        Called with the error of each line or file that cannot be read. Without it the first such error is raised,
        after all the rest has been added.
    on_progress : callable, optional
        Called once for each label set that is read.

    Returns
    -------
    Added
        The numbers of particles that were `added`, that were `repeats`, and of those, that were `differing`.
    """
    require_store_extra()
    from ionstream.storage.writing import StoreWriter

    first_error: list[InputError] = []

    def refuse(error: InputError) -> None:
        if on_error:
            on_error(error)
        elif not first_error:
            first_error.append(error)

    given = [labels] if isinstance(labels, str | os.PathLike | LabelSet | Stored) else labels
    with StoreWriter(store) as writer:
        for entry in given:
            for label_set, line in _label_sets(entry, refuse):
                writer.add(label_set, line)
                if on_progress:
                    on_progress()
    if first_error:
        raise first_error[0]
    return writer.counts


def _label_sets(entry: Labels, refuse: Callable[[InputError], object]) -> Iterator[tuple[LabelSet, str]]:
    if isinstance(entry, LabelSet):
        yield entry, encode_record(entry).decode()
    elif isinstance(entry, Stored) and isinstance(entry.record, LabelSet):
        yield entry.record, entry.text
    elif isinstance(entry, str | os.PathLike):
        yield from _read(entry, refuse)
    else:
        raise InputError(f"labels holds a {type(entry).__name__}: give label sets, or paths of them")


def _read(path: PathName, refuse: Callable[[InputError], object]) -> Iterator[tuple[LabelSet, str]]:
    transactions = 0
    try:
        for record, line in read_stored(path, refuse):
            if isinstance(record, LabelSet):
                yield record, line
            else:
                transactions += 1
    except InputError as error:
        refuse(error)
    except OSError as error:
        refuse(InputError(f"{error.filename or path}: {error.strerror}"))
    if transactions:
        refuse(InputError(f"{path} holds {transactions:,} transactions, and a store keeps label sets (labels.jsonl)"))
