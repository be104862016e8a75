"""Mass calibrations (.cal) and size calibrations (.noz for TSI, .inst for the Prather lab's instruments)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ionstream.errors import InputError
from ionstream.instruments.raw.folders import files_named
from ionstream.instruments.raw.rows import is_blank, number_in, read_small, settings_in

MassLaw = tuple[float, float]
"""A slope and an intercept: m/z = (slope * bin + intercept)^2, with bins counted from 0."""


@dataclass(frozen=True)
class SizeLaw:
    """Diameter in um: a polynomial, constant term first, plus `scale * exp(rate * x)`, between two limits of `x`."""

    by_speed: bool  # otherwise `x` is the transit count
    polynomial: tuple[float, ...]
    scale: float = 0.0
    rate: float = 0.0
    limits: tuple[float, float] = (-math.inf, math.inf)

    def diameter(self, transit_count: float | None, speed: float | None) -> float | None:
        x = speed if self.by_speed else transit_count
        if x is None or not self.limits[0] <= x <= self.limits[1]:
            return None
        with np.errstate(all="ignore"):
            size = float(np.polyval(self.polynomial[::-1], x) + self.scale * np.exp(self.rate * x))
        return round(size, 6) if 0 < size < math.inf else None


class Calibrations:
    """The files that the user named, or else a lone one of each kind in the nearest of `folders` that has any."""

    def __init__(self, named: Sequence[Path], folders: Sequence[Path]) -> None:
        self._folders = folders
        self._named: dict[bool, Path] = {}
        for path in named:
            if self._named.setdefault(_is_size_calibration(read_small(path)), path) != path:
                raise InputError(f"{path}: --calibration takes one mass and one size calibration, and this is another")

    def mass_laws(self) -> tuple[MassLaw, MassLaw]:
        """Positive, then negative."""
        path = self._named.get(False) or self._lone("mass", ".cal")
        if path is None:
            raise InputError(f"{self._folders[0]}: there is no mass calibration (.cal): name one with --calibration")
        return _read_mass(path)

    def size_law(self, suffix: str) -> SizeLaw | None:
        path = self._named.get(True) or self._lone("size", suffix)
        if path is None:
            return None
        settings = settings_in(read_small(path))
        try:
            return _from_noz(settings) if "c1" in settings else _from_inst(settings)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def _lone(self, kind: str, suffix: str) -> Path | None:
        for folder in self._folders:
            if len(found := files_named(folder, suffix)) > 1:
                names = ", ".join(path.name for path in found[:5])
                raise InputError(
                    f"{folder}: there are several {kind} calibrations ({names}): name one with --calibration"
                )
            if found:
                return found[0]
        return None


def _is_size_calibration(text: str) -> bool:
    return bool({"c1", "dacalibfunction", "dacalibparam"} & settings_in(text).keys())


def _read_mass(path: Path) -> tuple[MassLaw, MassLaw]:
    lines = [(number, line) for number, line in enumerate(read_small(path).splitlines(), 1) if not is_blank(line)]
    if len(lines) < 4:
        raise InputError(f"{path}: a mass calibration has four lines: slope and intercept, positive then negative")
    values = []
    for (number, line), name in zip(lines, ("slope", "intercept") * 2, strict=False):
        try:
            values.append(number_in(line.strip(' \t,;"'), name))
            if name == "slope" and not 0 < abs(values[-1]) < 1:
                raise InputError(
                    f"the slope is {values[-1]:g}, but m/z = (slope * bin + intercept)^2 needs one near 0.001"
                )
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    return (values[0], values[1]), (values[2], values[3])


def _from_noz(settings: dict[str, str]) -> SizeLaw:
    return SizeLaw(False, tuple(number_in(settings.get(f"c{term}", ""), f"value of C{term}") for term in range(1, 5)))


def _from_inst(settings: dict[str, str]) -> SizeLaw:
    function = settings.get("dacalibfunction", "")
    if not function:
        raise InputError("it is not a size calibration: it has neither C1 to C4 nor DaCalibFunction")
    if function.lower() != "da_noz":
        raise InputError(f"DaCalibFunction is {function[:40]!r}, and only da_noz is known")
    words = settings.get("dacalibparam", "").strip("[] ").replace(", ", " ").replace(";", " ").split()
    words = words[0].split(",") if len(words) == 1 else words
    values = [number_in(word, "value in DaCalibParam") for word in words if word != "..."]
    if len(values) < 5:
        raise InputError("DaCalibParam must be [c0 c1 ... Ca Cb vmin vmax]")
    *polynomial, scale, rate, slowest, fastest = values
    return SizeLaw(True, tuple(polynomial), scale, rate, (slowest, fastest))
