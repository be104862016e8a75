"""Libraries as commands name them: files, or the word `builtin`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ionstream.cli.terminal import say

if TYPE_CHECKING:
    from ionstream.library import Family, Library, Signature

BUILTIN = "builtin"

Sources = Annotated[
    list[str] | None,
    typer.Argument(metavar="LIBRARY", help=f"Library files or '{BUILTIN}', joined. Default: {BUILTIN}."),
]
LibraryOutput = Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: standard output.")]


def read_entries(sources: list[str]) -> list[tuple["Signature | Family", str]]:
    """The signatures of each source with their places, not yet joined, so that --without can settle a clash."""
    from ionstream.library import Library
    from ionstream.library.files import read_file

    entries: list[tuple[Signature | Family, str]] = []
    for source in sources:
        if source == BUILTIN:
            entries += [(item, BUILTIN) for item in (*Library.builtin().signatures, *Library.builtin().families)]
        else:
            entries += read_file(Path(source))
    return entries


def load_library(sources: list[str] | None) -> "Library":
    from ionstream.library import Library

    return Library.from_entries(read_entries(sources or [BUILTIN]))


def write_library(library: "Library", output: Path | None) -> None:
    from ionstream.library.reports import summarize

    if output is None or str(output) == "-":
        sys.stdout.buffer.write(library.to_text().encode())
        sys.stdout.buffer.flush()
        say(f"Library {summarize(library)}")
    else:
        library.save(output)
        say(f"Wrote {output}: {summarize(library)}")
