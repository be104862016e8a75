"""What a table's header says that each column holds."""

import re
import unicodedata
from dataclasses import dataclass, field

from ionstream.errors import InputError
from ionstream.particle import MAX_MZ
from ionstream.text.numbers import Number, plain_minus

# Each role's names, without case, blanks, punctuation or units. Of two columns for one role, the earlier name wins.
_NAMES = {
    "id": "particleid particle id partid pid particlenumber particleno particlenum particlename particleindex atomid "
    "acquisition acquisitionnumber spectrumid spectrum spectrumnumber hit name sampleid sample number no index",
    "time": "datetime timestamp dateandtime acquisitiontime acquisitiondatetime time timeofday",
    "date": "date acquisitiondate",
    "diameter": "diameter dva da vacuumaerodynamicdiameter aerodynamicdiameter particlediameter particlesize diam dp "
    "size",
    "mz": "mz masstocharge masstochargeratio masscharge moverz mq peakmz peaklocation mass",
    "area": "area peakarea intensity peakintensity abundance signal counts value relativearea relarea peakheight "
    "height",
    "polarity": "polarity ionpolarity pol ionmode sign mode",
    "file": "filename file dataset",
}
_ROLES = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}
_MZ = re.compile(
    r"(?P<word>pos|neg)?(?:itive|ative)?[ _]?(?P<prefix>m[/_.]?z|mass|x)?[ _:=]*(?P<sign>[-+.]|pos|neg)?[ _]?"
    r"(?P<value>\d{1,9}(?:[.,]\d+)?)[ _]?\(?(?P<suffix>[-+]|pos|neg)?\)?",
    re.ASCII,
)
_BRACKETS = re.compile(r"\([^()]*\)|\[[^][]*\]")
_SIZE_UNIT = re.compile(r"(?<![a-z])(?:(nm|nanomet\w+)|[uμ]m|microns?|micromet\w+)(?![a-z])")
_NOT_A_DATE = re.compile(r"[(\[](?:[mμun]?s|secs?|seconds|min|minutes|h|hours)[)\]]")
_INDEX = re.compile(r"|unnamed: ?\d+|x|\.\.\.1|#")
_MATTERS = re.compile(r"\d|time|date|diam|size|area|intens|polar|m/?z|mass|partic|(?<![a-z])id(?![a-z])|[+-]$")
_PLAIN_RUN = 5


@dataclass
class Columns:
    """Places in a row, from 0. A wide table has `peaks`; a long one has the roles `mz` and `area`."""

    names: list[str]
    roles: dict[str, int] = field(default_factory=dict)
    peaks: dict[int, Number] = field(default_factory=dict)  # the m/z of each
    signed: bool = False  # whether the m/z headers state polarities
    ignored: list[str] = field(default_factory=list)  # only those that look as if they matter

    @property
    def is_long(self) -> bool:
        return "mz" in self.roles and "area" in self.roles

    @property
    def numeric(self) -> list[int]:
        return [*self.peaks, *(self.roles[role] for role in ("mz", "area", "diameter") if role in self.roles)]


def _fold(name: str) -> str:
    return plain_minus(unicodedata.normalize("NFKC", name[:100])).lower().strip("' ")


def _role_of(name: str) -> tuple[str, int] | None:
    bare = _SIZE_UNIT.sub("", _BRACKETS.sub("", name))
    word = re.sub(r"[\W_]", "", bare)
    return _ROLES.get(word) or _ROLES.get(word.removesuffix("utc").removesuffix("um").removesuffix("nm"))


def _mz_of(found: re.Match[str]) -> Number:
    value = float(found["value"].replace(",", "."))
    negative = {found["word"], found["sign"], found["suffix"]} & {"-", ".", "neg"}
    return (int(value) if value.is_integer() else value) * (-1 if negative else 1)


def _is_signed(found: re.Match[str]) -> bool:
    return bool(found["word"] or found["sign"] or found["suffix"])


def _match_mz(name: str) -> re.Match[str] | None:
    found = _MZ.fullmatch(name)
    return None if not found or (found["sign"] == "." and not found["prefix"]) else found


def size_unit(text: str) -> str | None:
    """`nm` or `um`, if a header or a cell of a units row states one."""
    name = _fold(text)
    if found := _SIZE_UNIT.search(name):
        return "nm" if found[1] else "um"
    return name[-2:] if name.endswith(("nm", "um")) else None


def is_header(cells: list[str]) -> bool:
    """Whether the cells name columns. Bare numbers could as well be areas, so they need something beside them."""
    names = [_fold(cell) for cell in cells]
    peaks = [found for found in map(_match_mz, names) if found]
    others = [name for name in names if not _match_mz(name)]
    roles = {role[0] for role in map(_role_of, others) if role}
    if {"mz", "area"} <= roles:
        return True
    values = [_mz_of(found) for found in peaks]
    if {value for value in values if value < 0} == {-1} and "-1" in names and not roles - {"id"} and 1 not in values:
        return False  # a record of EDAM text
    if len(peaks) < 2:
        return bool(roles and peaks and len(cells) > 1 and (peaks[0]["prefix"] or _is_signed(peaks[0])))
    if roles or sum(bool(found["prefix"]) for found in peaks) > 1:
        return True
    if len(set(values)) < len(values) or any(name[:1].isdigit() for name in others) or names[-1] == "-1":
        return False
    counts_up = len(values) >= _PLAIN_RUN and values == [values[0] + step for step in range(len(values))]
    under_index = len(others) == 1 and bool(_INDEX.fullmatch(names[0])) and values == sorted(values)
    return (
        counts_up
        or under_index
        or ("-1" not in names and any(map(_is_signed, peaks)))
        or sum(v < 0 for v in values) > 1
    )


def read_header(cells: list[str]) -> Columns:
    columns = Columns(cells)
    names = [_fold(cell) for cell in cells]
    ranked = sorted((role[1], place, role[0]) for place, role in enumerate(map(_role_of, names)) if role)
    for _, place, role in ranked:
        if role == "time" and _NOT_A_DATE.search(names[place]):
            continue
        first = columns.roles.setdefault(role, place)
        if first != place and names[first] == names[place]:
            raise InputError(f"columns {first + 1} and {place + 1} are both {cells[place]!r}: rename or remove one")
    if not columns.is_long:
        _read_peak_columns(columns, names)
    elif "id" not in columns.roles:
        raise InputError("the table has a row a peak, but no column says whose: name one 'particle'")
    # Among the m/z columns, or first where nothing names the particles, any header matters.
    suspect = {*range(min(columns.peaks, default=0), max(columns.peaks, default=0))}
    suspect |= set() if "id" in columns.roles else {0}
    columns.ignored = [
        cell
        for place, (cell, name) in enumerate(zip(cells, names, strict=True))
        if place not in columns.peaks
        and place not in columns.roles.values()
        and not (_INDEX.fullmatch(name) and place not in suspect)
        and (place in suspect or _MATTERS.search(name) or (_role_of(name) or ("id",))[0] not in ("id", "file"))
    ]
    return columns


def _read_peak_columns(columns: Columns, names: list[str]) -> None:
    for role in ("mz", "area"):
        columns.roles.pop(role, None)
    if "id" not in columns.roles and _INDEX.fullmatch(names[0]):
        columns.roles["id"] = 0
    found = {place: match for place, match in enumerate(map(_match_mz, names)) if match}
    if all(match["sign"] == "." for match in found.values()):
        raise InputError("R has made the m/z headers' signs into points: read and write it with check.names = FALSE")
    places: dict[Number, int] = {}
    for place, match in found.items():
        mz = columns.peaks[place] = _mz_of(match)
        if abs(mz) > MAX_MZ:
            raise InputError(f"column {place + 1} is m/z {mz}, past the limit of m/z {MAX_MZ:,}")
        if places.setdefault(mz, place) != place and mz:
            raise InputError(
                f"columns {places[mz] + 1} and {place + 1} are both m/z {mz}: give a negative ion's header a minus sign"
            )
    columns.signed = any(map(_is_signed, found.values()))
