"""Take peaks from text to the kernel without making a Python object of each number.

Making those objects, and turning them back into floats and text, would be a sixth of the time that `label` takes.

Only plain numbers go this way: at most 15 digits and no exponent. Such a number is exactly its digits over a power of
ten, and a record would spell it with those same digits. A particle with any other number, right or wrong, is read in
the usual way.
"""

from collections.abc import Sequence

import msgspec
import numpy as np

from ionstream.labeling.compiled import Bytes, Floats, Integers, brief_entry, short_loop_entry, small_step, step
from ionstream.labeling.json_text import (
    CLOSE_LIST,
    COMMA,
    MINUS,
    OPEN_LIST,
    POINT,
    ZERO,
    close,
    put_byte,
    put_decimal,
    put_integer,
)
from ionstream.particle import MAX_MZ, MAX_PEAKS, MAX_RECORD_BYTES, Particle, TextParticle, decode_particle

_MOST_DIGITS = 15
_POWERS_OF_TEN = 10.0 ** np.arange(_MOST_DIGITS + 1)
_SMALLEST = 1e-4  # a record may spell a smaller number with an exponent
PEAK_BYTES = 2 * (_MOST_DIGITS + 2) + 4  # two numbers with a sign and a point, two brackets and two commas
_SPACE = ord(" ")
_END = 0  # what is found past the end of a text
_NOT_PLAIN = -1

_decode = msgspec.json.Decoder(TextParticle).decode


class PeakRewriter:
    """Checks a particle's peaks, and spells them as a record does. It is for one thread at a time."""

    def __init__(self) -> None:
        self._out = np.empty(MAX_PEAKS * PEAK_BYTES + 2, np.uint8)

    def decode_particle(self, record: bytes | str) -> Particle:
        """As the function of that name, but it gives a TextParticle where it can."""
        return self._decode_plain(record) or decode_particle(record)

    def _decode_plain(self, record: bytes | str) -> TextParticle | None:
        if len(record) > MAX_RECORD_BYTES:
            return None
        try:
            particle = _decode(record)
        except (ValueError, RecursionError):
            return None
        peaks = self._rewrite(particle.peaks, True, False)
        if peaks is None:
            return None
        msgspec.structs.force_setattr(particle, "peaks", peaks)
        return particle

    def from_words(self, text: str, negative: bool) -> msgspec.Raw | None:
        """Peaks such as `23 15247.0 39 31337.0`, whose m/z have no sign. None if they are not all plain."""
        return self._rewrite(text.encode(), False, negative) if text.isascii() else None

    def _rewrite(self, text: bytes | msgspec.Raw, is_json: bool, negative: bool) -> msgspec.Raw | None:
        size = _rewrite_peaks(np.frombuffer(text, np.uint8), is_json, negative, self._out)
        return None if size == _NOT_PLAIN else msgspec.Raw(self._out[:size].tobytes())


def flat_pairs(particles: Sequence[TextParticle]) -> tuple[Floats, Integers]:
    """m/z, area, m/z, area, ... of all the particles; and where each one's start, and the end."""
    texts = [particle.peaks for particle in particles]
    text = np.frombuffer(b"".join(texts), np.uint8)
    ends = np.cumsum([len(own) for own in texts], dtype=np.int64)
    pairs = np.empty(len(text) // 2)  # a number has a digit and a mark after it
    first_pair = np.zeros(len(particles) + 1, np.int64)
    _read_numbers(text, ends, pairs, first_pair)
    return pairs[: first_pair[-1]], first_pair


def warm_up() -> None:
    PeakRewriter().from_words("", False)
    flat_pairs([])


@step
def put_peaks(out: Bytes, at: int, masses: Floats, areas: Integers) -> int:
    """Write picked peaks, whose m/z have three decimals, each with a comma after it.

    A peak past the limit of m/z is left out, so the caller must refuse that particle.
    """
    for peak in range(len(masses)):
        if abs(masses[peak]) <= MAX_MZ:
            at = put_byte(out, at, OPEN_LIST)
            if masses[peak] < 0:
                at = put_byte(out, at, MINUS)
            at = put_decimal(out, at, abs(masses[peak]))
            at = put_byte(out, at, COMMA)
            at = put_integer(out, at, areas[peak])
            at = put_byte(out, at, CLOSE_LIST)
            at = put_byte(out, at, COMMA)
    return at


@short_loop_entry
def _read_numbers(text: Bytes, ends: Integers, pairs: Floats, first_pair: Integers) -> None:
    at = count = 0
    for particle in range(len(ends)):
        while at < ends[particle]:
            if text[at] == OPEN_LIST or text[at] == CLOSE_LIST or text[at] == COMMA:
                at += 1
            else:
                pairs[count], at, _ = _read_number(text, at)
                count += 1
        first_pair[particle + 1] = count


@brief_entry
def _rewrite_peaks(text: Bytes, is_json: bool, negative: bool, out: Bytes) -> int:
    """Write the peaks into `out`, and return their size there. JSON text must be well formed, as a Raw is."""
    at = _pass_mark(text, 0, OPEN_LIST) if is_json else 0
    size = put_byte(out, 0, OPEN_LIST)
    for _ in range(MAX_PEAKS):
        if at == _NOT_PLAIN or _byte_at(text, at) == (CLOSE_LIST if is_json else _END):
            break
        at, size = _copy_peak(text, at, is_json, negative, out, size)
    if at != len(text) - is_json:
        return _NOT_PLAIN
    return close(out, size, CLOSE_LIST)


@step
def _copy_peak(text: Bytes, at: int, is_json: bool, negative: bool, out: Bytes, size: int) -> tuple[int, int]:
    """Returns where the next peak starts in the text, and the new size of `out`."""
    mz_start = _pass_mark(text, at, OPEN_LIST) if is_json else at
    mz, at, mz_stop = _read_number(text, mz_start)
    area_start = _pass_mark(text, at, COMMA if is_json else _SPACE)
    area, at, area_stop = _read_number(text, area_start)
    if is_json:
        at = _pass_mark(text, at, CLOSE_LIST)
    if _byte_at(text, at) != (CLOSE_LIST if is_json else _END):
        at = _pass_mark(text, at, COMMA if is_json else _SPACE)
    if at == _NOT_PLAIN or area < 0 or abs(mz) > MAX_MZ or (mz <= 0 and not is_json):
        return _NOT_PLAIN, size
    size = put_byte(out, size, OPEN_LIST)
    if negative:
        size = put_byte(out, size, MINUS)
    for place in range(mz_start, mz_stop):
        size = put_byte(out, size, text[place])
    size = put_byte(out, size, COMMA)
    for place in range(area_start, area_stop):
        size = put_byte(out, size, text[place])
    size = put_byte(out, size, CLOSE_LIST)
    return at, put_byte(out, size, COMMA)


@small_step
def _byte_at(text: Bytes, at: int) -> int:
    return int(text[at]) if 0 <= at < len(text) else _END


@small_step
def _pass_mark(text: Bytes, at: int, mark: int) -> int:
    """The place after this mark and any spaces that follow it."""
    if _byte_at(text, at) != mark:
        return _NOT_PLAIN
    at += 1
    while _byte_at(text, at) == _SPACE:
        at += 1
    return at


@small_step
def _read_digits(text: Bytes, at: int, number: float) -> tuple[float, int]:
    """Add the digits that stand here to the end of a number."""
    while ZERO <= _byte_at(text, at) <= ZERO + 9:
        number = 10 * number + (_byte_at(text, at) - ZERO)
        at += 1
    return number, at


@small_step
def _read_number(text: Bytes, start: int) -> tuple[float, int, int]:
    """Its value; where it ends, or _NOT_PLAIN; and where it ends without the zeros that a record leaves out."""
    is_negative = _byte_at(text, start) == MINUS
    first = start + is_negative
    value, point = _read_digits(text, first, 0.0)
    end = stop = point
    decimals = 0
    if _byte_at(text, point) == POINT:
        value, end = _read_digits(text, point + 1, value)
        decimals = end - point - 1
        stop = end
        while stop > point + 2 and text[stop - 1] == ZERO:
            stop -= 1
    is_misspelled = point == first or end == point + 1 or (point > first + 1 and text[first] == ZERO)
    if is_misspelled or point - first + decimals > _MOST_DIGITS:
        return 0.0, _NOT_PLAIN, 0
    value /= _POWERS_OF_TEN[decimals]
    if 0 < value < _SMALLEST or (value == 0 and is_negative):
        return 0.0, _NOT_PLAIN, 0
    return (-value if is_negative else value), end, stop
