"""Write JSON text into a byte buffer. Each step takes the position to write at and returns the next one."""

import numpy as np

from ionstream.labeling.compiled import Bytes, small_step, step
from ionstream.labeling.library_arrays import Names

SCALE = 10**9  # numbers have nine decimals
COMMA, COLON, MINUS, POINT, ZERO = b",:-.0"
OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT = b"[]{}"


def _triple(number: int) -> list[int]:
    digits = b"%03d" % number
    return [*digits, len(digits.rstrip(b"0"))]


_TRIPLES = np.array([_triple(number) for number in range(1_000)], np.uint8)
"""A number's three digits, and how many are left without the zeros at its end."""


def phrase(text: str) -> Bytes:
    return np.frombuffer(text.encode(), np.uint8)


@small_step
def rounded(value: float) -> int:
    """A number as it will be written, in units of the last decimal. Every rule about a written number uses this."""
    return int(max(value, 0.0) * SCALE + 0.5)


@small_step
def put_byte(out: Bytes, at: int, byte: int) -> int:
    out[at] = byte
    return at + 1


@small_step
def put(out: Bytes, at: int, text: Bytes) -> int:
    target = out[at:]
    for offset in range(len(text)):
        target[offset] = text[offset]
    return at + len(text)


@small_step
def put_name(out: Bytes, at: int, names: Names, name: int) -> int:
    return put(out, at, names.text[names.start[name] : names.start[name + 1]])


@small_step
def close(out: Bytes, at: int, bracket: int) -> int:
    """End a list or an object whose items each end in a comma."""
    return put_byte(out, at - 1 if out[at - 1] == COMMA else at, bracket)


@step
def put_integer(out: Bytes, at: int, number: int) -> int:
    end = at + 1
    rest = number // 10
    while rest:
        end = end + 1
        rest = rest // 10
    for place in range(end - 1, at - 1, -1):
        out[place] = ZERO + number % 10
        number //= 10
    return end


@step
def put_decimal(out: Bytes, at: int, value: float) -> int:
    units = rounded(value)
    whole = units // SCALE
    at = put_byte(out, at, ZERO + whole) if whole < 10 else put_integer(out, at, whole)
    at = put_byte(out, at, POINT)
    fraction = units - whole * SCALE
    if fraction == 0:
        return put_byte(out, at, ZERO)
    target = out[at:]
    thousands = fraction // 1_000
    millions = fraction // 1_000_000
    first = _TRIPLES[millions]
    second = _TRIPLES[thousands - 1_000 * millions]
    third = _TRIPLES[fraction - 1_000 * thousands]
    for digit in range(3):
        target[digit] = first[digit]
        target[3 + digit] = second[digit]
        target[6 + digit] = third[digit]
    # Zeros at the end are left out.
    return at + (6 + int(third[3]) if third[3] else 3 + int(second[3]) if second[3] else int(first[3]))
