"""The new lines of a growing text file, from a place that can be saved."""

import codecs
import gzip
import io
import os
import re
import zlib
from functools import cache
from pathlib import Path
from typing import TypeAlias

import msgspec

from ionstream.errors import InputError
from ionstream.instruments.raw.rows import MAX_LINE, is_blank
from ionstream.text.decoding import MARK_BAD_BYTES, detect_unicode, guess_code_page

_CHUNK = 65_536  # more than the longest line in any encoding
_MARK = 256
_GZIP_MAGIC = b"\x1f\x8b"

Line: TypeAlias = tuple[int, str | None]
"""A line's number, and its text unless it is too long."""


class Rewritten(Exception):
    """What was read is no longer there."""


class Cursor(msgspec.Struct):
    """The end of the last whole line. `first` and `last` are the bytes at each end of what has been read."""

    offset: int = 0
    line: int = 0
    first: bytes = b""
    last: bytes = b""
    encoding: str = "utf-8"
    overlong: bool = False  # the offset is inside a line that is too long to hold


class GrowingFile:
    """The file is opened afresh each time, so that a share can come and go, and a writer can replace it."""

    def __init__(self, path: Path, cursor: Cursor | None = None) -> None:
        self.path = path
        self.cursor = cursor or Cursor()
        self.at_end = False
        self.unfinished: Line | None = None  # a last line with no line break yet
        self.changed_at = 0.0
        self._stamp: tuple[int, ...] = ()

    def read(self, now: float, most: int = _CHUNK) -> list[Line]:
        """Some of the whole lines past the cursor, without the blank ones. Call again unless `at_end`."""
        with self.path.open("rb") as file:
            status = os.fstat(file.fileno())
            stamp = (status.st_ino, status.st_size, status.st_mtime_ns)
            if stamp != self._stamp:
                self._stamp, self.changed_at, self.at_end = stamp, now, False
            if self.at_end:
                return []
            try:
                data = self._next_bytes(gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP_MAGIC) else file)
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise InputError(f"{self.path}: the gzip data is cut off or damaged ({error})") from None
        if not self.cursor.offset:
            self.cursor.encoding = _encoding_of(data)
        return self._split(data, most)

    def unread_lines(self) -> int:
        """An estimate, from the file's size and the length of the lines so far."""
        try:
            status = self.path.stat()
        except OSError:
            return 0
        if not self.cursor.line or (self.at_end and status.st_size == self._stamp[1]):
            return 0
        return max(0, round((status.st_size - self.cursor.offset) * self.cursor.line / self.cursor.offset))

    def _next_bytes(self, file: io.BufferedIOBase) -> bytes:
        cursor = self.cursor
        first = file.read(len(cursor.first))
        file.seek(cursor.offset - len(cursor.last))
        if first != cursor.first or file.read(len(cursor.last)) != cursor.last:
            raise Rewritten
        return file.read(_CHUNK)

    def _split(self, data: bytes, most: int) -> list[Line]:
        cursor, lines = self.cursor, list[Line]()
        pattern, carriage_return, line_feed = _line_ends(cursor.encoding)
        # The last read may have fallen between the two halves of a line break.
        used = len(line_feed) if cursor.last.endswith(carriage_return) and data.startswith(line_feed) else 0
        while (found := pattern.match(data, used)) and len(lines) < most:
            cursor.line += 1
            if not is_blank(text := self._decode(found[1])):
                lines.append((cursor.line, text))
            used, cursor.overlong = found.end(), False
        if not (found or used) and len(data) == _CHUNK:
            used, cursor.overlong = _CHUNK, True
        cursor.offset += used
        cursor.first = (cursor.first + data[:used])[:_MARK]
        cursor.last = (cursor.last + data[:used])[-_MARK:]
        self.at_end = not found and len(data) < _CHUNK
        rest = self._decode(data[used:]) if self.at_end else ""
        self.unfinished = None if is_blank(rest) else (cursor.line + 1, rest)
        return lines

    def _decode(self, data: bytes) -> str | None:
        text = data.decode(self.cursor.encoding, MARK_BAD_BYTES)
        return None if self.cursor.overlong or len(text) > MAX_LINE else text.lstrip("\ufeff")


def _encoding_of(head: bytes) -> str:
    """One that can start in the middle of the file, where there is no byte-order mark."""
    encoding = (detect_unicode(head) or guess_code_page(head)).removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        return encoding + ("-le" if head.startswith(codecs.BOM_UTF16_LE) else "-be")
    return encoding


@cache
def _line_ends(encoding: str) -> tuple[re.Pattern[bytes], bytes, bytes]:
    cr, lf = "\r".encode(encoding), "\n".encode(encoding)
    return re.compile(b"((?:.{%d})*?)(?:%b%b|%b|%b)" % (len(lf), cr, lf, cr, lf), re.DOTALL), cr, lf
