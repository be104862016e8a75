"""Spectra in NIST's MSP text format: `Name:`, other `Key: value` lines, peaks, and a blank line."""

import math
import os
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ionstream.deconvolution.unmixing import Matrix
from ionstream.errors import InputError
from ionstream.text import describe_bad_byte, display_name, open_text

_FIELD = re.compile(r"([^\W\d][^:]*):(.*)")
_ANNOTATION = re.compile(r'"[^"]*"')
_SEPARATORS = re.compile(r"[\s,;:()\[\]{}]+")

_Lines = list[tuple[int, str]]


@dataclass(frozen=True, eq=False)
class Reference:
    """One record. `fields` holds its other `Key: value` lines, with the keys in lower case."""

    name: str
    mz: Matrix
    intensities: Matrix
    fields: dict[str, str] = field(default_factory=dict)

    def binned(self, channels: Matrix) -> Matrix:
        """The intensity on each of `channels`, which are m/z values: a peak counts for the nearest, within 0.5."""
        distances = np.abs(self.mz[:, None] - np.asarray(channels, dtype=float))
        near = distances.min(axis=1) <= 0.5
        return np.bincount(distances.argmin(axis=1)[near], self.intensities[near], len(channels)).astype(float)


def read_msp(
    path: str | os.PathLike[str], *, on_error: Callable[[InputError], object] | None = None
) -> Iterator[Reference]:
    """Yield each record. One that cannot be read goes to `on_error`, with its line, and reading goes on.

    Without `on_error`, every good record is yielded first and then one InputError is raised.
    """
    errors: list[InputError] = []
    report = errors.append if on_error is None else on_error
    with open_text(path) as stream:
        for lines in _split_records(stream):
            try:
                reference = _parse_record(lines)
            except InputError as error:
                report(InputError(f"{display_name(path)}, {error}"))
            else:
                yield reference
    if errors:
        raise InputError(f"{errors[0]} (and {len(errors) - 1} more)") if errors[1:] else errors[0]


def _split_records(stream: Iterable[str]) -> Iterator[_Lines]:
    """A record ends at a second name, or at a field after its peaks and a blank line. Other blank lines are spacing."""
    lines: _Lines = []
    named = has_peaks = after_blank = False
    for number, text in enumerate(map(str.strip, stream), 1):
        if not text or text.startswith(("#", "//")):
            after_blank = after_blank or not text
            continue
        found = _FIELD.match(text)
        is_name = bool(found and found[1].strip().lower() == "name")
        if (is_name and (named or has_peaks)) or (found and has_peaks and after_blank):
            yield lines
            lines, named, has_peaks = [], False, False
        lines.append((number, text))
        named, has_peaks, after_blank = named or is_name, has_peaks or not found, False
    if lines:
        yield lines


def _parse_record(lines: _Lines) -> Reference:
    fields: dict[str, str] = {}
    peaks: list[float] = []
    for number, text in lines:
        if problem := describe_bad_byte(text):
            raise InputError(f"line {number}: {problem}")
        if found := _FIELD.match(text):
            key, value = found[1].strip().lower(), found[2].strip()
            fields[key] = f"{fields[key]}; {value}" if key in fields else value
        else:
            peaks += _parse_peaks(number, text)
    start, count = lines[0][0], len(peaks) // 2
    if not (name := fields.pop("name", "")):
        raise InputError(f"line {start}: the record has no name: start it with a `Name:` line")
    if not peaks:
        raise InputError(f"line {start}: {name!r} has no peaks: add them, or remove the record")
    if (stated := fields.pop("num peaks", "")).isdecimal() and stated.lstrip("0") != str(count):
        raise InputError(f"line {start}: {name!r} has {count} peaks but `Num Peaks: {stated}`: is it cut off?")
    return Reference(name, np.array(peaks[::2]), np.array(peaks[1::2]), fields)


def _parse_peaks(number: int, text: str) -> list[float]:
    try:
        values = [float(word) for word in _SEPARATORS.split(_ANNOTATION.sub(" ", text)) if word]
    except ValueError:
        values = [math.nan]
    if len(values) % 2 or not all(0 <= value < math.inf for value in values):
        raise InputError(f"line {number}: found {text[:40]!r}: write pairs of m/z and intensity, neither negative")
    return values
