"""The library spectra that are most like each component."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ionstream.deconvolution.msp import Reference
from ionstream.deconvolution.scores import unit_rows
from ionstream.deconvolution.unmixing import Matrix


class Match(NamedTuple):
    name: str
    similarity: float


def best_matches(spectra: Matrix, mz: Matrix, library: Iterable[Reference], count: int = 3) -> list[list[Match]]:
    """For each spectrum, the `count` best names, by the cosine of the intensities' square roots at whole m/z.

    The roots keep one tall peak from deciding alone. A library peak outside the range of `mz` was not looked for, and
    is left out. One inside it counts against the match even if `mz` has no such channel.
    """
    whole = np.rint(np.abs(mz)).astype(int)
    grid = np.arange(whole.min(), whole.max() + 1, dtype=float)
    roots = unit_rows(np.sqrt([np.bincount(whole - whole.min(), row, len(grid)) for row in spectra]))
    best: dict[str, Matrix] = {}
    for reference in library:
        similarity = roots @ unit_rows(np.sqrt(reference.binned(grid))[None])[0]
        best[reference.name] = np.maximum(similarity, best.get(reference.name, 0))
    names, table = list(best), np.reshape(list(best.values()), (len(best), len(spectra))).T
    return [
        [Match(names[i], float(row[i])) for i in np.argsort(-row, kind="stable")[:count] if row[i] > 0] for row in table
    ]
