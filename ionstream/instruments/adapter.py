"""What a format's reader is given, and what it must offer."""

import hashlib
import os
import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ionstream.errors import InputError
from ionstream.particle import Particle, Polarity
from ionstream.text import STANDARD_INPUT, TextStream, display_name

_HASH_DIGITS = 12


def is_regular_file(path: str | os.PathLike[str]) -> bool:
    """Whether an input is all there and can be read twice, unlike a pipe or a terminal."""
    name = os.fspath(path)
    return name not in (STANDARD_INPUT, "/dev/stdin") and not name.startswith("/dev/fd/") and Path(name).is_file()


@dataclass(frozen=True)
class Input:
    """One input, and what the user said about it."""

    path: str
    polarity: Polarity

    @cached_property
    def source(self) -> str:
        """The source of particles that name none: the same for the same file, and different for any other."""
        name = "stdin" if self.path == STANDARD_INPUT else Path(self.path).name.encode("utf-8", "replace").decode()
        if not is_regular_file(self.path):
            return f"{name}@{secrets.token_hex(_HASH_DIGITS // 2)}"
        with Path(self.path).open("rb") as file:
            return f"{name}@{hashlib.file_digest(file, 'sha256').hexdigest()[:_HASH_DIGITS]}"

    def error(self, line: int, cause: object) -> InputError:
        return InputError(f"{display_name(self.path)}, line {line}: {cause}")


@dataclass(frozen=True)
class Adapter:
    """A format. `read` yields a particle or an error for each record, so a bad record uses up its seq."""

    name: str
    description: str
    recognises: Callable[[str], bool]
    read: Callable[[TextStream, Input], Iterator[Particle | InputError]]
