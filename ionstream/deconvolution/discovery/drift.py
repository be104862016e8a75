"""Whether a candidate is a known ion at the wrong m/z.

A like pattern next door is not enough: in a full library nearly every lone peak has one. The particles must agree.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ionstream.deconvolution.discovery.fitting import Fitter, as_rows
from ionstream.deconvolution.discovery.sample import Spectrum, at_whole_mz
from ionstream.library import Signature

_LIKE = 0.9  # cosine
_MZ_A_STEP = 100  # drift grows with m/z: one step is tried below this, two from it, and so on
_MOST_STEPS = 3
_REPAIRED = 0.75  # of the candidate's own gain
_VACATED = 0.25  # of the candidate's height: the most that may be left at the ion's true m/z
_SPILL_HOLDERS = 0.75
_SPILL_CONTRAST = 0.25
_SPREAD_OUT = 0.6  # an ion whose tallest share is below this loses its pattern if its isotopes merge


class DriftWarning(NamedTuple):
    """`shifted`: the whole mass scale is off. `spill`: part of a taller peak fell on the next m/z."""

    kind: Literal["shifted", "spill"]
    ion: str
    shift: int
    share: float  # of the candidate's particles that show it


def cosine(first: Mapping[int, float], second: Mapping[int, float]) -> float:
    product = sum(share * second.get(mz, 0) for mz, share in first.items())
    return product / (math.hypot(*first.values()) * math.hypot(*second.values()))


def find_merged(candidate: Signature, known: Sequence[Signature]) -> list[str]:
    """Ions whose isotopes, if the instrument did not resolve them, would give this lone peak."""
    return [
        ion.name
        for ion in known
        if len(candidate.peaks) == 1
        and max(share for _, share in ion.peaks) < _SPREAD_OUT
        and round(sum(mz * share for mz, share in ion.peaks)) == candidate.tallest_mz
    ]


def find_drift(
    candidate: Signature,
    known: Sequence[Signature],
    fitter: Fitter,
    spectra: Sequence[Spectrum],
    holders: np.ndarray,
    floor: float,
) -> DriftWarning | None:
    """`holders` are the positions in `spectra` of those that hold the candidate.

    `fitter` has the known ions and the other candidates, so rescaling earns nothing by moving those onto known ions.
    """
    rows, top, shares = as_rows(spectra), candidate.tallest_mz, dict(candidate.peaks)
    own = rows[:, [top]].toarray()[:, 0]
    holding = [spectra[row] for row in holders]
    before = fitter.residuals(holding)
    gains = fitter.gains(candidate, holding, before)
    steps = min(_MOST_STEPS, 1 + top // _MZ_A_STEP)
    warnings = []
    for shift in (sign * step for step in range(1, steps + 1) for sign in (1, -1)):
        moved = {mz - shift: share for mz, share in candidate.peaks}
        neighbours = [ion for ion in known if ion.tallest_mz == top - shift]
        if not neighbours:
            continue
        ion = max(neighbours, key=lambda ion: cosine(moved, dict(ion.peaks)))
        beside = rows[:, [top - shift]].toarray()[:, 0]
        # An ion is at its true m/z more often than at any one wrong m/z.
        if np.sum(beside >= floor) <= len(holders):
            continue
        if cosine(moved, dict(ion.peaks)) >= _LIKE:
            undone = [at_whole_mz(mz * (top - shift) / top, areas) for mz, areas in holding]
            fits = (before - fitter.residuals(undone) >= _REPAIRED * gains) & (gains > 0)
            isotope = shares.get(top - shift, 0) / shares[top]  # what the shifted pattern itself puts there
            repaired = float(np.mean(fits & (beside[holders] < (isotope + _VACATED) * own[holders])))
            if repaired > 0.5:
                warnings.append(DriftWarning("shifted", ion.name, shift, repaired))
        if abs(shift) == 1:
            overshadowed = float(np.mean(beside[holders] > own[holders]))
            by_chance = np.mean(beside > np.median(own[holders]))
            if overshadowed >= max(_SPILL_HOLDERS, by_chance + _SPILL_CONTRAST):
                warnings.append(DriftWarning("spill", ion.name, shift, overshadowed))
    return max(warnings, key=lambda warning: (-abs(warning.shift), warning.share), default=None)
