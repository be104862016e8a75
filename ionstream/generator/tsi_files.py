"""The files of a TSI ATOFMS data set, laid out as the instrument writes them."""

import io
import struct
import zipfile
from collections.abc import Iterable, Sequence
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from ionstream.generator.traces import MassLaw

TRACES_PER_FOLDER = 1_000

_BUSY_COUNT = 65_535
_LASER_POWER = 0.001031
_SIXTEEN_BIT_VERSIONS = (770, 202)
_TIME = "%m/%d/%Y %H:%M:%S"


def trace_bytes(traces: Sequence[NDArray[np.int16]], counter: int, transit_count: int, version: int = 770) -> bytes:
    """An .ams file: a header, the positive trace, and the negative one."""
    header = struct.pack("<Hiii", version, len(traces[0]), counter, transit_count)
    samples = np.concatenate(traces)
    stored = samples.astype("<u2") if version in _SIXTEEN_BIT_VERSIONS else samples.clip(0, 255).astype("u1")
    return header.ljust(892 if version < 700 else 728, b"\0") + stored.tobytes()


def zipped(data: bytes, name: str = "trace.ams") -> bytes:
    """An .amz file. Its member has a fixed date, so the same trace always gives the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, compresslevel=1)
    return buffer.getvalue()


def folder_of(name: str, number: int) -> str:
    """The folder that holds a data set's trace. Traces count from 1."""
    thousands = (number - 1) // TRACES_PER_FOLDER
    return f"{name}~{thousands:04}" if thousands else name


def trace_name(name: str, number: int) -> str:
    return f"{name}-{number:05}.amz"


def hit_row(name: str, number: int, transit_count: int, time: datetime) -> str:
    """A row of the index (.set)."""
    path = f"{folder_of(name, number)}\\{trace_name(name, number)}"
    return f"{number},{path},{transit_count},{_BUSY_COUNT},{_LASER_POWER},{time:{_TIME}}\r\n"


def miss_row(number: int, transit_count: int, time: datetime) -> str:
    """A row of the misses (.sem)."""
    return f"{number},{transit_count},{_BUSY_COUNT},{time:{_TIME}}\r\n"


def parameters_text(name: str) -> str:
    """A .par file."""
    return f"[ATOFMS PARFile]\r\nDatasetName={name}\r\n"


def mass_calibration_text(laws: Iterable[MassLaw]) -> str:
    """A .cal file, from the positive law and the negative one."""
    return "".join(f"{value}\r\n" for law in laws for value in law)


def size_calibration_text(cubic: Iterable[float], points: Iterable[tuple[int, float]]) -> str:
    """A .noz file, from a cubic with its constant term first, and the (transit count, um) points that it covers."""
    lines = ["[ATOFMS Particle Size Calibration]"]
    lines += [f"C{term}={value:.10g}" for term, value in enumerate(cubic, 1)]
    lines += [f"Data Set {number}=spheres;{count};{size:.3f};0" for number, (count, size) in enumerate(points, 1)]
    return "".join(f"{line}\r\n" for line in lines)
