"""The waves of an Igor text file, with the scales and labels that its X lines set. No other command is read."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ionstream.errors import InputError
from ionstream.instruments.peak_lists.nasa_ames import NumberedLines, to_number
from ionstream.text.table import MAX_LINE

MAX_VALUES = 20_000_000
_WAVES = re.compile(r"WAVES((?:\s*/\w+(?:\s*=\s*(?:\([^)]*\)|\w+))?)*)(?:\s+|$|(?='))(.*)", re.IGNORECASE)
_SHAPE = re.compile(r"/N\s*=\s*\(?([\d\s,]+)", re.IGNORECASE | re.ASCII)
_WORD = re.compile(r'"(?:[^"\\]|\\.)*"|[^\s,]+')
_ARGUMENT = re.compile(r""""(?:[^"\\]|\\.)*"|(?:'[^']*'|[^\s,'])+""")
_COMMAND = re.compile(r"""(?:"(?:[^"\\]|\\.)*"|'[^']*'|[^;])+""")
_SET_SCALE = re.compile(r"SetScale\s*(?:/([PI]))?\s+([xyd])[\s,]+(.*)", re.IGNORECASE)
_SET_LABEL = re.compile(r"SetDimLabel\s+1\s*,\s*(\d{1,9})\s*,(.*)", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class Scale:
    start: float = 0
    step: float = 1
    unit: str = ""

    def at(self, point: int) -> float:
        return self.start + point * self.step


@dataclass(eq=False)
class Wave:
    """`values` go row by row. One that is None stands in a row that is damaged."""

    name: str
    line: int
    is_text: bool
    columns: int = 0  # 0 for one dimension
    values: list[str | None] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)  # of each row
    scales: dict[str, Scale] = field(default_factory=lambda: dict.fromkeys("xyd", Scale()))
    column_labels: dict[int, str] = field(default_factory=dict)

    @property
    def rows(self) -> int:
        return len(self.lines)


def read_waves(lines: NumberedLines) -> list[Wave]:
    """An error starts with the line's number, and the caller adds the file."""
    waves: dict[str, Wave] = {}
    content = _content(lines)
    room = MAX_VALUES
    for number, line in content:
        text = line.strip()
        if found := _WAVES.fullmatch(text):
            for wave in _read_block(number, found[1], found[2], content, room):
                if waves.setdefault(wave.name.lower(), wave) is not wave:
                    raise InputError(f"line {number}: there are two waves named {wave.name[:40]!r}: rename one")
                room -= len(wave.values)
        elif text[:2].upper() in ("X ", "X\t"):
            for command in _COMMAND.findall(text[2:]):
                _apply(number, command.strip(), waves)
        elif text.upper() not in ("IGOR", "X"):
            raise InputError(f"line {number}: {text[:40]!r} should start with WAVES or X")
    return list(waves.values())


def _content(lines: NumberedLines) -> Iterator[tuple[int, str]]:
    for number, line in lines:
        if line is None:
            raise InputError(f"line {number}: the line is past the limit of {MAX_LINE:,} characters")
        if line.strip(" \t\n\x1a") and not line.lstrip().startswith("//"):
            yield number, line.rstrip("\n\x1a")


def _name(word: str) -> str:
    """Without its quotes and its data folder."""
    return word[:-1].rpartition("'")[2] if word.endswith("'") else word.rpartition(":")[2].strip('"')


def _read_block(start: int, flags: str, names: str, content: Iterator[tuple[int, str]], room: int) -> list[Wave]:
    letters = set(re.findall(r"/(\w)", flags.upper()))
    found = _SHAPE.search(flags)
    shape = [int(size[:10]) for size in re.findall(r"\d+", found[1])] if found else []
    if "C" in letters or any(size > 1 for size in shape[2:]):
        raise InputError(f"line {start}: waves that are complex or have over two dimensions are not read")
    columns = shape[1] if len(shape) > 1 else 0
    waves = [Wave(_name(word), start, "T" in letters, columns) for word in _ARGUMENT.findall(names)]
    if not waves or next(content, (0, ""))[1].strip().upper() != "BEGIN":
        raise InputError(f"line {start}: WAVES needs the waves' names, and then a line that says BEGIN")
    too_many = InputError(f"line {start}: the waves are past the limit of {MAX_VALUES:,} values: split the file")
    if shape and max(shape[0], 1) * max(columns, 1) * len(waves) > room:
        raise too_many
    rows: list[tuple[int, str]] = []
    for number, line in content:
        if line.strip().upper() == "END":
            break
        rows.append((number, line))
        if len(rows) * len(waves) > room:
            raise too_many
    else:
        raise InputError(f"line {start}: the block has no END: the file is cut off")
    if columns:
        _fill_matrices(waves, rows, shape[0])
    else:
        _fill_columns(waves, rows)
    return waves


def _unquoted(word: str) -> str:
    return re.sub(r'\\(["\\])', r"\1", word[1:-1]) if len(word) > 1 and word[0] == word[-1] == '"' else word


def _fill_columns(waves: list[Wave], rows: list[tuple[int, str]]) -> None:
    for number, line in rows:
        words = _WORD.findall(line)
        if len(words) < len(waves):
            words = [cell.strip() for cell in line.removeprefix("\t").split("\t")]  # some cells may be blank
        for place, wave in enumerate(waves):
            wave.values.append(_unquoted(words[place]) if len(words) == len(waves) else None)
            wave.lines.append(number)


def _fill_matrices(waves: list[Wave], rows: list[tuple[int, str]], height: int) -> None:
    """The waves follow one another. Their rows may wrap."""
    width = waves[0].columns
    split = [(number, _WORD.findall(line)) for number, line in rows]
    if sum(len(words) for _, words in split) == height * width * len(waves):
        values = [word for _, words in split for word in words]
        starts = [number for number, words in split for _ in words][::width]
        split = [(number, values[row * width : (row + 1) * width]) for row, number in enumerate(starts)]
    elif len(split) != height * len(waves):
        raise InputError(f"line {waves[0].line}: the block does not hold {height:,} rows of {width:,} values a wave")
    for row, (number, words) in enumerate(split):
        wave = waves[row // height]
        wave.values += map(_unquoted, words) if len(words) == width else [None] * width
        wave.lines.append(number)


def _apply(number: int, command: str, waves: dict[str, Wave]) -> None:
    if found := _SET_LABEL.fullmatch(command):
        names = list(map(_name, _ARGUMENT.findall(found[2])))
        if len(names) == 2 and (labeled := waves.get(names[1].lower())):
            labeled.column_labels[int(found[1])] = names[0]
    elif found := _SET_SCALE.fullmatch(command):
        kind = (found[1] or "").upper()
        dimension = found[2].lower()
        words = _ARGUMENT.findall(found[3])
        if len(words) < 3 or (start := to_number(words[0])) is None or (second := to_number(words[1])) is None:
            raise InputError(f"line {number}: {command[:60]!r} needs two plain numbers and a wave")
        unit = _unquoted(words.pop(2)) if words[2].startswith('"') else ""
        for wave in filter(None, (waves.get(_name(word).lower()) for word in words[2:])):
            # /P gives the step, /I the last point, and no flag the point after the last.
            steps = (wave.columns if dimension == "y" else wave.rows) - (kind == "I")
            step = second if kind == "P" else (second - start) / max(steps, 1)
            wave.scales[dimension] = Scale(start, step if math.isfinite(step) else 0, unit)
