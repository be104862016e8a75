"""Trace files: TSI's .ams and zipped .amz with both polarities, and the Prather lab's .ams with one."""

import io
import math
import os
import re
import stat
import struct
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import deflate
import numpy as np
from numpy.typing import NDArray

from ionstream.errors import InputError

MAX_TRACE_BYTES = 16_000_000
ZIP_MAGIC = b"PK\x03\x04"
PRATHER_HEADER = struct.Struct("<hhi10xh")  # version, points, index row, polarity
PRATHER_VERSION = 160

_PRATHER_SAMPLES_AT = 1165
_TSI_HEADER = struct.Struct("<Hiii")  # version, points, counter, transit count
# By version: the type of a sample, and the header's length where real files have shown it.
_TSI_LAYOUTS = {770: ("<u2", 728), 202: ("<u2", 892), 768: ("u1", _TSI_HEADER.size), 201: ("u1", _TSI_HEADER.size)}
# Of a zip's member, in its own header and in the directory: flags, method, CRC, both sizes, name and extra lengths.
_ZIP_MEMBER = struct.Struct("<HH4xIIIHH")
_ZIP_MEMBER_AT, _ZIP_NAME_AT = 6, 30
_ZIP_ENTRY = struct.Struct("<4s2xBx24sH8xI")  # mark, version needed, the same fields, comment length, member's place
_ZIP_END = struct.Struct(
    "<4sIHHIIH"
)  # mark, disks, members here and in all, directory's size and place, comment length
_FILE_NAME = re.compile(rb"[^\0]*[^\0/\\]")  # not a folder's
_FEWEST_POINTS = 10
_FULL_SCALES = ((5_140, 5_180), (7_500, 8_100))  # as a TSI and a Prather-lab recording show them
_LOWEST_FULL_SCALE = 1_000
_TOO_LARGE = "is past the limit of 16 MB an unpacked trace file"


class UnfinishedError(InputError):
    """A file that is missing or cut off, as it is while an instrument is still writing it."""


@dataclass(frozen=True)
class Trace:
    samples: dict[int, NDArray[Any]]  # by polarity: 0 is positive
    counter: int
    transit_count: int | None = None


def clip_level(samples: NDArray[Any]) -> float:
    """The level from which this trace's samples are clipped, or infinity if none is.

    A 16-bit trace joins two digitizers of different gain, so its full scale depends on the instrument. It shows as a
    top at one of the known full scales, or else as a steep rise to a top that is flat.
    """
    apex = int(samples.argmax())
    top = int(samples[apex])
    if top < _LOWEST_FULL_SCALE:
        return float(top) if samples.itemsize == 1 and top == np.iinfo(samples.dtype).max else math.inf
    is_known = any(lowest <= top <= highest for lowest, highest in _FULL_SCALES)
    # The coarse digitizer flattens a broad top too, but the trace comes up to that one gently.
    is_cut = samples[apex : apex + 4].tolist() == [top] * 4 and samples[max(apex - 2, 0)] < 0.9 * top
    return 0.995 * top if is_known or is_cut else math.inf


def is_trace(head: bytes) -> bool:
    """Whether a file starts as a trace does. A zip's first member must be named as one."""
    if head.startswith(ZIP_MAGIC):
        return head[30 : 30 + int.from_bytes(head[26:28], "little")].lower().endswith(b".ams")
    return b"\0" in head[:16] and int.from_bytes(head[:2], "little") in (*_TSI_LAYOUTS, PRATHER_VERSION)


def read_trace(path: Path) -> Trace:
    try:
        return parse_trace(_read_file(path))
    except InputError as error:
        raise type(error)(f"trace {path} {error}") from None
    except OSError as error:
        raise UnfinishedError(f"trace {path} cannot be read: {error.strerror}") from None


def _read_file(path: Path) -> bytes:
    """In as few system calls as will do, since at each a thread may have to wait for the GIL."""
    try:
        found = path.stat()
    except (OSError, ValueError):
        path.is_file()  # it raises unless the cause means that there is no such file
        raise UnfinishedError("is missing") from None
    if not stat.S_ISREG(found.st_mode):
        raise UnfinishedError("is missing")
    if found.st_size > MAX_TRACE_BYTES:
        raise InputError(_TOO_LARGE)
    descriptor = os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
    try:
        data = os.read(descriptor, found.st_size + 1)
    finally:
        os.close(descriptor)
    return data if len(data) == found.st_size else path.read_bytes()


def parse_trace(data: bytes | bytearray) -> Trace:
    """An error's message goes on from the file's name."""
    if data.startswith(ZIP_MAGIC):
        data = _unzip_plain(data) or _unzip(data)
    if len(data) < PRATHER_HEADER.size:
        raise UnfinishedError(f"is cut off: it has {len(data)} bytes")
    version, points, counter, transit_count = _TSI_HEADER.unpack_from(data)
    if version == PRATHER_VERSION:
        _, points, row, polarity = PRATHER_HEADER.unpack_from(data)
        if polarity not in (0, 1):
            raise InputError(f"is corrupt: its polarity is {polarity}, not 0 or 1")
        _check_length(data, points, _PRATHER_SAMPLES_AT + 2 * points)
        return Trace({polarity: np.frombuffer(data, "<i2", points, _PRATHER_SAMPLES_AT)}, row)
    if version not in _TSI_LAYOUTS:
        raise InputError(f"is not a known trace: its version is {version}, not 770, 768, 202, 201 or 160")
    sample, header = _TSI_LAYOUTS[version]
    size = 2 * points * np.dtype(sample).itemsize
    _check_length(data, points, header + size)
    both = np.frombuffer(data, sample, 2 * points, len(data) - size)
    return Trace({0: both[:points], 1: both[points:]}, counter, transit_count)


def _check_length(data: bytes | bytearray, points: int, needed: int) -> None:
    if points < _FEWEST_POINTS or needed > MAX_TRACE_BYTES:
        raise InputError(f"is corrupt: its header says {points:,} points")
    if len(data) < needed:
        raise UnfinishedError(f"is cut off: it has {len(data):,} of {needed:,} bytes")


def _unzip_plain(data: bytes | bytearray) -> bytearray | None:
    """The content of a sound zip as instruments write it: one deflated file, and nothing else. Otherwise None."""
    try:
        flags, method, crc, packed, size, name_length, extra_length = _ZIP_MEMBER.unpack_from(data, _ZIP_MEMBER_AT)
        start = _ZIP_NAME_AT + name_length + extra_length
        directory = start + packed
        mark, version, member, comment_length, place = _ZIP_ENTRY.unpack_from(data, directory)
    except struct.error:
        return None
    name = data[_ZIP_NAME_AT : _ZIP_NAME_AT + name_length]
    end = _ZIP_END.pack(b"PK\x05\x06", 0, 1, 1, _ZIP_ENTRY.size + name_length, directory, 0)
    is_plain = (
        (mark, comment_length, place, method, extra_length) == (b"PK\x01\x02", 0, 0, zipfile.ZIP_DEFLATED, 0)
        and version <= zipfile.DEFAULT_VERSION
        and not flags & ~0b110  # those two only say how hard it was packed
        and member == data[_ZIP_MEMBER_AT:_ZIP_NAME_AT]
        and data[directory + _ZIP_ENTRY.size :] == name + end
        and _FILE_NAME.fullmatch(name)
        and 0 < size <= MAX_TRACE_BYTES
    )
    if not is_plain:
        return None
    try:
        content = deflate.deflate_decompress(data[start:directory], size)  # it never gives more than `size`
    except deflate.DeflateError:
        return None
    return content if len(content) == size and deflate.crc32(content) == crc else None


def _unzip(data: bytes | bytearray) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
            if len(members) != 1:
                raise InputError(f"is a zip of {len(members)} files, not of one trace")
            if members[0].file_size > MAX_TRACE_BYTES:
                raise InputError(f"would unpack to {members[0].file_size:,} bytes, which {_TOO_LARGE}")
            # zipfile can bound its output for these methods only, should the stated size be false.
            if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("is zipped by another method than deflate")
            with archive.open(members[0]) as member:
                return member.read(members[0].file_size + 1)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        ValueError,
        RuntimeError,
        OverflowError,
        IndexError,
        struct.error,
    ) as error:
        raise UnfinishedError(f"is a cut-off or damaged zip: {error}") from None
