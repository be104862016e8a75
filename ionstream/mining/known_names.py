"""Catch a mistyped ion in a query, though a record names its library and does not hold it."""

import tempfile
from collections.abc import Callable, Iterable, Iterator

from ionstream.errors import SettingsError
from ionstream.labeling.results import LabelSet
from ionstream.library import Library
from ionstream.library.names import describe_unknown_ion
from ionstream.library.signature import GROUP_SEPARATOR
from ionstream.mining.records import Stored, decode_stored


def checked(
    names: set[str], records: Iterable[Stored], library: Library | None, warn: Callable[[str], None]
) -> Iterator[Stored]:
    """Pass the records on once each name is known to be an ion, so that a typing error never gives a wrong answer.

    With no library, a name is known if the built-in one has it or a record lists it. Until then records wait on disk.
    """
    unseen = {member for name in names for member in name.split(GROUP_SEPARATOR)}
    known = {signature.name for signature in (library or Library.builtin()).signatures}
    if library:
        _refuse_unknown(unseen, known, "the library")
    remaining = iter(records)
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="\n") as waiting:
        while unseen - known and (stored := next(remaining, None)):
            waiting.write(stored.text + "\n")
            listed = _listed(stored)
            known |= listed
            unseen -= listed
        _refuse_unknown(unseen, known, "the recording, like the built-in library,")
        waiting.seek(0)
        yield from (decode_stored(line[:-1]) for line in waiting)
    for stored in remaining:
        if unseen:
            unseen -= _listed(stored)
        yield stored
    if unseen and not library:
        warn(f"No record lists {', '.join(sorted(unseen))}: check that their library has it under that name.")


def _refuse_unknown(names: set[str], known: set[str], holder: str) -> None:
    for name in sorted(names - known):
        raise SettingsError(describe_unknown_ion(name, known, holder))


def _listed(stored: Stored) -> set[str]:
    record = stored.record
    if isinstance(record, LabelSet):
        names = [*record.positive.ions, *record.positive.groups, *record.negative.ions, *record.negative.groups]
    else:
        names = [*record.items, *record.detected, *record.uncertain]
    return {member for name in names for member in name.split(GROUP_SEPARATOR)}
