"""Read the label sets of a recorder's folder as one sequence: the closed parts in order, then the open file."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from io import FileIO
from pathlib import Path
from typing import TypeVar

from ionstream.errors import InputError
from ionstream.text.opening import TextStream, open_text
from ionstream.text.recorded import LABELS, open_labels, take_snapshot

T = TypeVar("T")
Reader = Callable[[TextStream, str], Iterator[T]]
"""Given a file's text and its path."""


def read_parts(folder: Path, read: Reader[T]) -> Iterator[T | InputError]:
    """What `read` yields for each file. A part that cannot be read gives an error, and the others go on."""
    parts, latest = take_snapshot(folder)
    with latest or nullcontext():
        for part in parts:
            try:
                if file := open_labels(part):
                    yield from _read_file(file, read)
                else:
                    yield InputError(f"{part}: it has no {LABELS} or {LABELS}.gz now, so this part is left out")
            except InputError as error:
                yield error
            except OSError as error:
                yield InputError(f"{error.filename or part}: {error.strerror}")
        if latest:
            yield from _read_file(latest, read)


def _read_file(file: FileIO, read: Reader[T]) -> Iterator[T]:
    with open_text(str(file.name), file=file) as stream:
        yield from read(stream, str(file.name))
