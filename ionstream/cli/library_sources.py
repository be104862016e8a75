"""Libraries as commands name them: files, or the word `builtin`."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ionstream.library import Library, Signature

BUILTIN = "builtin"


def read_entries(sources: list[str]) -> list[tuple["Signature", str]]:
    """The signatures of each source with their places, not yet joined, so that --without can settle a clash."""
    from ionstream.library import Library
    from ionstream.library.files import read_file

    entries: list[tuple[Signature, str]] = []
    for source in sources:
        if source == BUILTIN:
            entries += [(signature, BUILTIN) for signature in Library.builtin().signatures]
        else:
            entries += read_file(Path(source))
    return entries


def load_library(sources: list[str] | None) -> "Library":
    from ionstream.library.library import Library, distinct_signatures

    return Library(distinct_signatures(read_entries(sources or [BUILTIN])))
