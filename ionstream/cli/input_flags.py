"""The input flags, the same on every command that reads particles, and the reading that they set up."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ionstream.cli.terminal import say
from ionstream.errors import InputError

if TYPE_CHECKING:
    from ionstream.particle import Particle

BATCH_SIZE = 256
MAX_SHOWN_ERRORS = 20

InputPaths = Annotated[
    list[str], typer.Argument(metavar="INPUT...", help="EDAM text or particle JSON Lines; - is standard input.")
]


@dataclass(frozen=True)
class InputFlags:
    format: Annotated[
        str | None,
        typer.Option(
            "--format", help="edam or jsonl. Default: told from the content.", metavar="NAME", rich_help_panel="Input"
        ),
    ] = None
    polarity: Annotated[
        Literal["positive", "negative"],
        typer.Option(help="The polarity of files whose m/z have no sign.", rich_help_panel="Input"),
    ] = "positive"

    def read(self, paths: Sequence[str | os.PathLike[str]]) -> "Reading":
        """The particles of all `paths`. Wrong flags are refused now; nothing is opened until the first is asked for."""
        from ionstream.instruments.reading import check_options

        check_options(self.format, self.polarity)
        return Reading([os.fspath(path) for path in paths], self)


class Reading:
    """One pass over several inputs. What cannot be read is reported and counted in `refused`; the rest goes on."""

    def __init__(self, paths: list[str], flags: InputFlags) -> None:
        self.paths = paths
        self.refused = 0
        self._flags = flags
        self._refused_before_this_input = 0

    def __iter__(self) -> Iterator["Particle"]:
        from ionstream.instruments import read_particles

        for path in self.paths:
            self._refused_before_this_input = self.refused
            yield from read_particles(
                path, format=self._flags.format, polarity=self._flags.polarity, on_error=self._report
            )

    def batches(self, size: int = BATCH_SIZE) -> Iterator[list["Particle"]]:
        """The particles in batches, none of them empty. From a pipe, a batch is whatever has arrived."""
        from ionstream.instruments.adapter import is_regular_file
        from ionstream.instruments.batching import full_batches, prompt_batches

        return (full_batches if all(map(is_regular_file, self.paths)) else prompt_batches)(self, size)

    def raise_if_all_missing(self) -> None:
        """Call this before slow set-up, so that a mistyped name is not reported a minute late."""
        if self.paths and not any(path == "-" or Path(path).exists() for path in self.paths):
            raise InputError(f"{', '.join(self.paths)}: No such file or directory")

    def raise_if_refused(self) -> None:
        """Call this last, so that the command exits 1 if anything was left out."""
        if self.refused:
            what = "record or file was" if self.refused == 1 else "records or files were"
            raise InputError(f"{self.refused:,} {what} refused")

    def _report(self, error: InputError) -> None:
        self.refused += 1
        in_this_input = self.refused - self._refused_before_this_input
        if in_this_input <= MAX_SHOWN_ERRORS:
            say(f"refused: {error}")
        elif in_this_input == MAX_SHOWN_ERRORS + 1:
            say("More records of this input are refused. They are counted and not shown.")
