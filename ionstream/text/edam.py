"""Split EDAM text into records: a name, `m/z value` pairs, then `-1`. Spectra and signature libraries share it."""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TextIO

import msgspec

from ionstream.particle import MAX_MZ, MAX_PEAKS, Peak, SoundArea
from ionstream.text.decoding import describe_bad_byte

END = "-1"
MAX_WORD = 1_000
NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE | re.ASCII)

_PIECE = 16_384
_MAX_WORDS = 1 + 2 * MAX_PEAKS
_HEADER = re.compile(r"\s*\d+\s+\d+\s*")
_decode_numbers = msgspec.json.Decoder(list[int | float]).decode
_decode_sound_numbers = msgspec.json.Decoder(list[SoundArea]).decode
_LINE_END = f" {END}\n"


class EdamRecord(msgspec.Struct, frozen=True, gc=False):
    """One record and the line of its name. If `problem` says why it cannot be read, it has no peaks.

    The m/z are not negative. The values are as written, so they may be negative or not finite.
    """

    name: str
    line: int
    peaks: list[Peak]
    problem: str | None = None
    is_sound: bool = False  # the peaks are known to be within a particle's limits
    peak_text: msgspec.Raw | None = None  # in place of the peaks, from `rewrite`


Rewrite = Callable[[str], msgspec.Raw | None]


def read_records(stream: TextIO, *, allow_header: bool = False, rewrite: Rewrite | None = None) -> Iterator[EdamRecord]:
    """Yield every record, good or bad, as soon as it ends. After a bad one, reading goes on from its `-1`.

    `allow_header` passes over a first line of two integers, which a library may open with.
    `rewrite` is offered each record's numbers, and may turn them into JSON peaks.
    """
    record: list[str] = []
    first_line = 0
    line_starts: list[tuple[int, int]] = []  # within the record: the place of the word, and the line
    shares_lines = False
    for line, text in _read_pieces(stream, allow_header):
        # Nearly every record is a name on one line and its numbers on the next.
        if len(record) == 1 and (plain := _parse_plain(record[0], text, first_line, rewrite)):
            yield plain
            record = []
            continue
        words = text.split()
        if not record and len(words) == 1 and words[0] != END:
            record, first_line, line_starts = words, line, []
            continue
        if record and len(line_starts) <= _MAX_WORDS:
            line_starts.append((len(record), line))
        start = 0
        while start < len(words):
            if not record:
                first_line, line_starts = line, []
            end = _find_end(words, start)
            record += words[start:end]
            if end < len(words) and record and len(record) % 2 == 0:
                true_end = _find_end_past_values(words, end, shares_lines)
                record += words[end:true_end]
                end = true_end
            if len(record) > _MAX_WORDS:
                del record[_MAX_WORDS + 1 :]
            start = end + 1
            if end < len(words):
                parsed = _parse(record, first_line)
                shares_lines = shares_lines or (start < len(words) and parsed.problem is None)
                if parsed.problem:
                    yield from _split_at_lost_ends(record, first_line, line_starts) or [parsed]
                else:
                    yield parsed
                record = []
    if record:
        yield _refuse(record, first_line, "the file ends before this record's closing -1: it may be cut off")


def _split_at_lost_ends(words: list[str], line: int, line_starts: list[tuple[int, int]]) -> list[EdamRecord]:
    """The records in words that do not read as one, if a lost `-1` explains that. Otherwise none.

    A name starts a line and follows whole pairs. One that is a number must be on the only line where pairs leave a
    word over; numbers in lines of any other shape could be split in several ways.
    """
    if not 0 < len(words) <= _MAX_WORDS:
        return []
    lines = {0: line} | {place: number for place, number in line_starts if place < len(words)}
    starts = [place for place in lines if place == 0 or not NUMBER.fullmatch(words[place])]
    if len(starts) == 1:
        odd = [start for start, end in pairwise([*lines, len(words)]) if (end - start) % 2]
        starts = odd if len(odd) == 2 and odd[0] == 0 and _starts_again(words, odd[1]) else []
    spans = list(pairwise([*starts, len(words)]))
    if len(spans) < 2 or any((end - start) % 2 == 0 for start, end in spans):
        return []
    last = _parse(words[starts[-1] :], lines[starts[-1]])
    unclosed = [
        _refuse(words[start:end], lines[start], f"its closing -1 is missing before line {lines[end]}")
        for start, end in spans[:-1]
    ]
    return [] if last.problem else [*unclosed, last]


def _starts_again(words: list[str], name: int) -> bool:
    """Whether m/z rise up to a numeric name and rise anew after it. A line that lost one number does not look so."""
    try:
        before, after = ([float(word) for word in part] for part in (words[1:name:2], words[name + 1 :: 2]))
    except ValueError:
        return False
    rising = before == sorted(before) and after == sorted(after)
    return rising and bool(before and after) and after[0] <= before[-1]


def _read_pieces(stream: TextIO, allow_header: bool) -> Iterator[tuple[int, str]]:
    """Each line that holds words, with its number. A long line comes in several pieces, split between words."""
    line = 1
    partial = ""
    while piece := stream.readline(_PIECE):
        text, partial = partial + piece, ""
        if len(text) > MAX_WORD:
            # The dots keep a shortened number from being read as another number.
            words = [word if len(word) <= MAX_WORD else word[:MAX_WORD] + "..." for word in text.split()]
            # Only a full piece can have stopped inside a word.
            if len(piece) == _PIECE and not piece[-1].isspace():
                partial = words.pop()
            text = " ".join(words) + "\n"
        if not text.isspace():
            if not (allow_header and _HEADER.fullmatch(piece)):
                yield line, text
            allow_header = False
        if piece[-1] == "\n":
            line += 1
    if partial:
        yield line, partial


def _parse_plain(name: str, text: str, line: int, rewrite: Rewrite | None) -> EdamRecord | None:
    """The record, if `text` is all the rest of it, in the usual spelling, and nothing is wrong with it."""
    if not name.isascii() or len(name) > MAX_WORD:
        return None
    if not (text.endswith(_LINE_END) or text == _LINE_END[1:]):
        return None
    words = text[: -len(_LINE_END)]
    if rewrite and (peak_text := rewrite(words)):
        return EdamRecord(name, line, [], None, True, peak_text)
    if "," in words:
        return None
    try:
        numbers = _decode_sound_numbers(f"[{words.replace(' ', ',')}]")
    except (msgspec.DecodeError, UnicodeError):
        return None
    if len(numbers) % 2 or max(numbers[::2], default=0) > MAX_MZ:
        return None
    each = iter(numbers)
    return EdamRecord(name, line, list(zip(each, each)), None, True)  # noqa: B905 (as in `_parse`)


def _find_end(words: list[str], start: int) -> int:
    if len(words) - start == 1:
        return start if words[start] == END else len(words)
    try:
        return words.index(END, start)
    except ValueError:
        return len(words)


def _find_end_past_values(words: list[str], end: int, shares_lines: bool) -> int:
    """Where a record ends whose `-1` at `end` stands in a value's place.

    Either the value is missing and the record ends here, or the value is -1 and whole pairs follow up to the true
    end. Where records share lines, looking past one more `-1` would swallow good records with numeric names.
    """
    for place in range(end + 1, len(words)):
        if words[place] == END:
            if (place - end) % 2 == 1:
                return place
            if shares_lines:
                break
        elif not NUMBER.fullmatch(words[place]):
            break
    return end


def _parse(words: list[str], line: int) -> EdamRecord:
    if not words:
        return EdamRecord("", line, [], "a closing -1 has no record before it")
    if len(words) > _MAX_WORDS:
        return _refuse(words, line, f"it is past the limit of {MAX_PEAKS:,} peaks a record")
    name = words[0].lstrip("\ufeff")  # Files joined end to end keep their byte-order marks.
    if len(name) > MAX_WORD:
        return _refuse(words, line, f"its name is past the limit of {MAX_WORD:,} characters")
    if not name.isascii() and (problem := describe_bad_byte(name)):
        return _refuse(words, line, problem)

    # A JSON parser reads the usual spellings several times as fast as int() and float(), and tells them apart.
    joined = ",".join(words[1:])
    try:
        numbers = _decode_numbers(f"[{joined}]")
    except (msgspec.DecodeError, UnicodeError):
        numbers = []
    if len(numbers) != len(words) - 1:
        for word in words[1:]:
            if not NUMBER.fullmatch(word):
                return _refuse(words, line, _describe_bad_number(word))
        numbers = [int(word) if word.lstrip("+-").isdigit() else float(word) for word in words[1:]]

    if len(numbers) % 2:
        return _refuse(words, line, "its numbers do not pair up: an m/z, a value or a closing -1 is missing")
    if "-" in joined and (lowest := min(numbers[::2])) < 0:
        return _refuse(words, line, f"m/z {lowest} is negative: EDAM text holds m/z without a sign")
    each = iter(numbers)
    return EdamRecord(name, line, list(zip(each, each)))  # noqa: B905 (the count is even, and `strict` is slower)


def _describe_bad_number(word: str) -> str:
    if problem := describe_bad_byte(word):
        return problem
    if re.fullmatch(r"[\d.]+,[\d,.]+", word):
        return f"{_shorten(word)!r} is not a number: write a decimal point and no thousands separator"
    return f"{_shorten(word)!r} is not a number: mend it, or add a closing -1 if it names the next record"


def _refuse(words: list[str], line: int, problem: str) -> EdamRecord:
    return EdamRecord(_shorten(words[0]).encode("utf-8", "replace").decode(), line, [], problem)


def _shorten(word: str) -> str:
    return word if len(word) <= 40 else word[:40] + "..."
