"""Libraries as commands name them: files, the word `builtin`, or a built-in version."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ionstream.cli.console.terminal import say

if TYPE_CHECKING:
    from ionstream.library import Library

BUILTIN = "builtin"

Sources = Annotated[
    list[str] | None,
    typer.Argument(metavar="LIBRARY", help=f"Files, '{BUILTIN}' or '{BUILTIN}:ID', joined. Default: {BUILTIN}."),
]
LibraryOutput = Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: standard output.")]


def load_library(sources: list[str] | None) -> "Library":
    from ionstream.library.sources import read_sources

    return read_sources(sources or [BUILTIN]).join(say)


def write_library(library: "Library", output: Path | None) -> None:
    from ionstream.library.reports import summarize

    if output is None or str(output) == "-":
        sys.stdout.buffer.write(library.to_text().encode())
        sys.stdout.buffer.flush()
        say(f"Library {summarize(library)}")
    else:
        library.save(output)
        say(f"Wrote {output}: {summarize(library)}")
