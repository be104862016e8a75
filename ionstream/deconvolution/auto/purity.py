"""Take out of each spectrum what belongs to an overlapping neighbour.

Moving a multiple of spectrum j out of spectrum i, and that multiple of profile i into profile j, leaves the fit as it
is. Only the formula of the peaks decides the multiple, and real peaks follow no formula closely enough. So it is
decided by the ions: a compound nearly always has some that its neighbour lacks.
"""

from itertools import permutations

import numpy as np
from scipy.optimize import brentq

from ionstream.deconvolution.scores import cosines
from ionstream.deconvolution.unmixing import Matrix

_OVERLAPPING = 0.2  # the cosine of two profiles
_ALIKE = 0.97  # the cosine of two spectra
_IMPERFECTION = 0.003  # of a compound's signal: this much can pass for its neighbour's
_MOST_WIDENING = 1.6


def purify(profiles: Matrix, spectra: Matrix) -> tuple[Matrix, Matrix]:
    """A move that would make a peak much wider is not made: there the compounds do share all their ions."""
    profiles = profiles.copy()
    spectra = spectra.copy()
    overlaps = cosines(profiles.T, profiles.T)
    for mixed, other in permutations(np.argsort(profiles.sum(axis=0) * spectra.sum(axis=1)), 2):
        if overlaps[mixed, other] < _OVERLAPPING or not spectra[[mixed, other]].any(axis=1).all():
            continue
        own, neighbours = np.linalg.norm(profiles[:, [mixed, other]], axis=0)
        tolerance = _IMPERFECTION * np.linalg.norm(spectra[other]) * neighbours / own
        multiple = _largest_multiple(spectra[mixed], spectra[other], float(tolerance))
        widened = profiles[:, other] + multiple * profiles[:, mixed]
        rest = np.maximum(spectra[mixed] - multiple * spectra[other], 0)
        is_left = np.linalg.norm(rest) > np.sqrt(1 - _ALIKE**2) * np.linalg.norm(spectra[mixed])
        if is_left and _width(widened) <= _MOST_WIDENING * _width(profiles[:, other]):
            profiles[:, other] = widened
            spectra[mixed] = rest
    return profiles, spectra


def _largest_multiple(mixed: Matrix, other: Matrix, tolerance: float) -> float:
    """The multiple of `other` whose removal from `mixed` leaves negative peaks of the length `tolerance`."""

    def excess(multiple: float) -> float:
        return float(np.linalg.norm(np.minimum(mixed - multiple * other, 0))) - tolerance

    return float(brentq(excess, 0, 2 * (mixed.max() + tolerance) / other.max()))


def _width(profile: Matrix) -> float:
    return float(profile.sum() / profile.max())
