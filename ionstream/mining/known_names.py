"""Catch a mistyped ion, type or coating in a query, though a record names its library and does not hold it."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from difflib import get_close_matches

from ionstream.errors import SettingsError
from ionstream.labeling.results import LabelSet
from ionstream.library import Library
from ionstream.library.names import describe_unknown_ion
from ionstream.library.signature import GROUP_SEPARATOR
from ionstream.mining.reading import coatings_of, types_of
from ionstream.mining.records import Stored, decode_stored
from ionstream.particle import encode_record

Term = tuple[str, str]
"""What a name stands for ("ion", "type" or "coating"), and the name."""


class NameCheck:
    """The ions, types and coatings of a query, and which of them are known.

    With no library, a name is known if a record lists it, or if the built-in library has it: the version that a record
    names, or else today's.
    """

    def __init__(self, names: set[str], kinds: Iterable[Term], library: Library | None) -> None:
        self.library = library
        self.unseen = ion_terms(names) | set(kinds)
        self.versions: set[str] = set()
        self._known = _terms_of(library) if library else set()
        if library:
            _refuse_unknown(self.unseen, self._known, "the library")

    @property
    def unknown(self) -> set[Term]:
        return self.unseen - self._known

    def add_version(self, version: str) -> None:
        if version not in self.versions:
            self.versions.add(version)
            self._known |= _terms_of(Library.shipped(version) or Library.builtin())

    def add(self, listed: set[Term]) -> None:
        self._known |= listed
        self.unseen -= listed

    def refuse_unknown(self) -> None:
        _refuse_unknown(self.unseen, self._known or _terms_of(Library.builtin()), _describe_holder(self.versions))

    def warn_of_unseen(self, warn: Callable[[str], None]) -> None:
        if self.unseen and not self.library:
            missing = sorted(name if what == "ion" else f"{what}={name}" for what, name in self.unseen)
            warn(f"No record lists {', '.join(missing)}: check that their library has it under that name.")


def checked(
    names: set[str],
    records: Iterable[Stored],
    library: Library | None,
    warn: Callable[[str], None],
    kinds: Iterable[Term] = (),
) -> Iterator[Stored]:
    """Pass the records on once each ion and each of `kinds` is known, so that a typing error never gives an answer.

    Until then records wait on disk.
    """
    check = NameCheck(names, kinds, library)
    remaining = iter(records)
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="\n") as waiting:
        while check.unknown and (stored := next(remaining, None)):
            waiting.write((stored.text or encode_record(stored.record).decode()) + "\n")
            check.add_version(stored.record.library)
            check.add(listed_terms(stored))
        check.refuse_unknown()
        waiting.seek(0)
        yield from (decode_stored(line[:-1]) for line in waiting)
    for stored in remaining:
        if check.unseen:
            check.add(listed_terms(stored))
        yield stored
    check.warn_of_unseen(warn)


def _describe_holder(versions: set[str]) -> str:
    if len(versions) == 1 and Library.shipped(version := min(versions)):
        return f"the recording's library, built-in version {version},"
    return "the recording, like the built-in library,"


def _refuse_unknown(terms: set[Term], known: set[Term], holder: str) -> None:
    for what, name in sorted(terms - known):
        choices = sorted(other for kind, other in known if kind == what)
        if what == "ion":
            raise SettingsError(describe_unknown_ion(name, choices, holder))
        near = get_close_matches(name.lower(), choices)
        hint = f"did you mean {' or '.join(near)}? " if near else ""
        raise SettingsError(f"{holder} has no {what} named {name}: {hint}Its {what}s: {', '.join(choices) or 'none'}.")


def ion_terms(names: Iterable[str]) -> set[Term]:
    return {("ion", member) for name in names for member in name.split(GROUP_SEPARATOR)}


def _terms_of(library: Library) -> set[Term]:
    terms = ion_terms(signature.name for signature in library.signatures)
    terms |= {("type", name) for name in types_of(library)}
    return terms | {("coating", name) for name in coatings_of(library)}


def listed_terms(stored: Stored) -> set[Term]:
    record = stored.record
    if isinstance(record, LabelSet):
        names = [*record.positive.ions, *record.positive.groups, *record.negative.ions, *record.negative.groups]
    else:
        names = [*record.items, *record.detected, *record.uncertain]
    terms = ion_terms([*names, *(record.named or ())])
    if record.type is not None:
        terms.add(("type", record.type))
    return terms | {("coating", name) for name in record.coatings or ()}
