"""Tell a table with a row an m/z, which would unmix into nonsense, from one with a row a scan."""

import re

import numpy as np

from ionstream.deconvolution.scans.series import Scans
from ionstream.deconvolution.unmixing import Matrix

_MASS_WORD = r"(?:m[\W_]?[zq]|mass(?:es)?|ions?|channels?|amu|da)"
_MASS_AXIS = re.compile(rf"\W*{_MASS_WORD}(?![a-z])", re.IGNORECASE)
_NAMED_MASS = re.compile(rf"{_MASS_WORD}[\W_]*\d+(?:[.,]\d+)?|[\d.,]+ ?(?:{_MASS_WORD}|u)", re.IGNORECASE)
_LOWEST_LIKELY_MZ = 10
_NARROWEST_SPECTRUM = 5


def looks_transposed(scans: Scans, headers: list[str], corner: str, names_scans: bool) -> bool:
    """`headers` are those read as m/z. `corner` heads the labels, and `names_scans` if it is a word such as time."""
    if all(_NAMED_MASS.fullmatch(header) for header in headers):
        return False
    if all(isinstance(label, str) for label in scans.labels):
        return all(_NAMED_MASS.fullmatch(str(label)) for label in scans.labels)
    labels = np.sort(np.array(scans.labels, dtype=float))
    header = np.sort(scans.mz)
    header_is_times = _steps_like_times(header)
    if header_is_times and header[-1] < _LOWEST_LIKELY_MZ:
        return True
    if _steps_like_times(labels):
        return False
    if _MASS_AXIS.match(corner):
        # The corner may name the header instead, above scans that are numbered from 0 or 1.
        return bool(labels[0] > 1 or header_is_times or header[0] <= 1)
    if labels[0] < _LOWEST_LIKELY_MZ:
        return False
    if names_scans:
        return bool(header_is_times and header[-1] - header[0] < _NARROWEST_SPECTRUM)
    return bool(header_is_times or header[0] <= 1)


def _steps_like_times(values: Matrix) -> bool:
    """Whether the steps are even and not whole, unlike those between ions."""
    steps = np.diff(values)
    if len(steps) < 2:
        return False
    usual = float(np.median(steps))
    is_even = np.mean(np.abs(steps - usual) <= 0.5 * usual) >= 0.9
    return bool(is_even and (usual < 0.5 or abs(usual - round(usual)) > 0.15))
