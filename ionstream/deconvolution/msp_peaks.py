"""The peak lines of one MSP record, whose commas may separate numbers or be decimal marks."""

import math
import re
from itertools import pairwise

from ionstream.errors import InputError

_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r"[^\s,;:()\[\]{}]+")
_INNER_COMMA = re.compile(r"(?<=\d),(?=\d)")
_ZERO_AFTER_COMMA = re.compile(r"\d,0\d")
_CLOSED_PAIR = re.compile(r"[(\[{]\s*\d+,\d+\s*[)\]}]|^\d+,\d+;(?:\s|$)")
_COMMA_NUMBER = re.compile(r"\d+(?:,\d+)+")
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")
_RISING_PAST_CHANCE = 6  # so many m/z in order are not m/z and intensities by turns

Lines = list[tuple[int, str]]


def parse_peaks(lines: Lines, stated_count: int | None) -> list[float]:
    """m/z and intensity by turns. The caller checks that there are `stated_count` peaks."""
    bare = [(number, _without_notes(number, text, stated_count is not None)) for number, text in lines]
    with_comma = [(number, text) for number, text in bare if _INNER_COMMA.search(text)]
    separated = [_pairs(text) for _, text in bare]
    if not with_comma or any("." in text for _, text in bare):
        return _joined(lines, separated)
    decimal = [_pairs(_INNER_COMMA.sub(".", text)) for _, text in bare]
    if None in separated or None in decimal:
        is_decimal: bool | None = decimal.count(None) < separated.count(None)
    else:
        texts = [text for _, text in with_comma]
        is_decimal = _are_decimal_marks(texts, _joined(lines, separated), _joined(lines, decimal), stated_count)
    number, text = with_comma[0]
    if is_decimal is None:
        raise InputError(
            f"line {number}: the commas in {text[:40]!r} may be decimal marks or may separate m/z from intensity: "
            "add a `Num Peaks:` line to the record"
        )
    if not is_decimal:
        return _joined(lines, separated)
    values = _joined(lines, decimal)
    commas = [found for _, text in with_comma for found in _COMMA_NUMBER.findall(text)]
    if all(map(_THOUSANDS.fullmatch, commas)) and all(mz.is_integer() for mz in values[::2]):
        raise InputError(
            f"line {number}: the comma in {commas[0]!r} may mark decimals or thousands: write a point, or no mark"
        )
    return values


def _are_decimal_marks(
    texts: list[str], separated: list[float], decimal: list[float], stated_count: int | None
) -> bool | None:
    """Both readings give pairs. None if nothing tells which is meant."""
    if stated_count is not None:
        return abs(len(decimal) - 2 * stated_count) < abs(len(separated) - 2 * stated_count)
    masses = separated[::2]
    intensities = separated[1::2]
    if any(map(_ZERO_AFTER_COMMA.search, texts)) or not any(intensities):
        return True
    parts = (part for text in texts for part in text.split(";"))
    if any(len(_WORD.findall(part)) == 3 for part in parts):
        return True  # otherwise a pair would run across a semicolon
    is_sorted = _rises(masses) or _rises(masses[::-1]) or _rises(intensities[::-1])
    if not is_sorted and len(decimal) > 2 and _rises(decimal[::2]):
        return True
    if all(map(_CLOSED_PAIR.search, texts)) or (_rises(masses) and len(masses) >= _RISING_PAST_CHANCE):
        return False
    return None


def _rises(values: list[float]) -> bool:
    return all(one < other for one, other in pairwise(values))


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def _without_notes(number: int, text: str, is_counted: bool) -> str:
    """An unquoted note runs from the first word after a peak to the next semicolon that a peak follows."""
    kept: list[str] = []
    in_note = False
    for part in _QUOTED.sub(" ", text).split(";"):
        words = list(_WORD.finditer(part))
        numeric = [_is_number(word[0]) for word in words]
        if in_note and numeric[:2] != [True, True]:
            continue
        in_note = not all(numeric)
        if not in_note:
            kept.append(part)
            continue
        first = numeric.index(False)
        if not first and not kept:
            raise _not_pairs(number, text)
        note = part[words[first].start() :]
        # Without a count, nothing would show that a peak was lost in the note.
        starts_as_number = [word[0].isdigit() for word in note.split()]
        if not is_counted and any(one and other for one, other in pairwise(starts_as_number)):
            raise InputError(
                f"line {number}: {note[:40]!r} may be a note or hold more peaks: put the note in double quotes"
            )
        kept.append(part[: words[first].start()])
    return ";".join(kept)


def _pairs(text: str) -> list[float] | None:
    try:
        values = [float(word) for word in _WORD.findall(text)]
    except ValueError:
        return None
    return None if len(values) % 2 or not all(0 <= value < math.inf for value in values) else values


def _joined(lines: Lines, readings: list[list[float] | None]) -> list[float]:
    values: list[float] = []
    for (number, text), pairs in zip(lines, readings, strict=True):
        if pairs is None:
            raise _not_pairs(number, text)
        values += pairs
    return values


def _not_pairs(number: int, text: str) -> InputError:
    return InputError(f"line {number}: found {text[:40]!r}: write pairs of m/z and intensity, neither negative")
