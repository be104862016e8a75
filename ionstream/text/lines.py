"""Lines of bounded length, so that a file with no line breaks cannot fill memory."""

from collections.abc import Iterator
from typing import TextIO


def read_lines(stream: TextIO, limit: int) -> Iterator[str | None]:
    """Each line without its end, or None for one past `limit` characters, which is passed over without being held."""
    while line := stream.readline(limit + 1):
        if len(line) > limit and line[-1] != "\n":
            yield None
            while line and line[-1] != "\n":
                line = stream.readline(limit)
        else:
            # Files joined end to end keep their byte-order marks.
            yield line.lstrip("\ufeff").removesuffix("\n")
