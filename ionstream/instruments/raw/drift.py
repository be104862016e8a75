"""Find one spectrum's mass drift, with the odds that it is right.

Flight time is linear in the root of m/z, so a late start or a changed voltage acts on the roots as a line:
`true root = scale * root + offset`. Many lines put the peaks on whole numbers, some of them a whole unit wrong. So each
line in a window is scored by how likely it is beforehand, by how likely the masses that it gives are in aerosol,
and by whether pairs of peaks then have the isotope ratios of known ions.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ionstream.instruments.raw.likely_masses import HIGHEST_MZ, isotope_pairs, mass_odds
from ionstream.particle import Drift, Polarity

Floats = NDArray[np.float64]

SURE = 0.95
MAIN_SHARE = 0.05
"""Of the signal. The confidence is in the whole m/z of the peaks above it."""

# A line is a shift of the root at m/z 36, where most spectra have peaks, and a tilt about that point.
_PIVOT = 6.0
_SHIFTS = np.linspace(-0.1, 0.1, 51)  # up to 1.2 m/z
_TILTS = np.linspace(-0.04, 0.04, 81)  # up to 8% of m/z
_STILL = (len(_TILTS) // 2, len(_SHIFTS) // 2)

_STEP = 0.001  # of the tables, in roots
_SCATTER = 0.006  # of a peak about its true root: 0.07 m/z at 36
_MOST_PEAKS = 24
_MOST_PAIRS = 6
# Two peaks in the ratio of an ion's isotopes make that ion about 30 times as likely. Ratios are good to about 30%.
_PAIR_LOG_ODDS, _PAIR_SCATTER = 3.5, 0.3


@cache
def _log_prior() -> Floats:
    """No drift at all, the usual shot-to-shot jitter, or a calibration that is plainly off."""

    def bell(shift: float, tilt: float) -> Floats:
        density = np.exp(-0.5 * np.add.outer((_TILTS / tilt) ** 2, (_SHIFTS / shift) ** 2))
        return density / density.sum()

    prior = 0.4 * bell(0.015, 0.003) + 0.3 * bell(0.04, 0.02)
    prior[_STILL] += 0.3
    return np.log(prior)


@cache
def _log_density(polarity: Polarity) -> NDArray[np.float32]:
    """By root, for a main peak and then for a minor one: near a likely whole m/z, or now and then anywhere."""
    roots = np.arange(0, np.sqrt(HIGHEST_MZ) + 1, _STEP)
    away = np.arange(-100, 101) * _STEP / _SCATTER
    shape = (1 + away**2 / 4) ** -2.5  # Student's t: saturated and ringing peaks stray far
    tables = []
    for odds, stray in zip(mass_odds(polarity), (0.02, 0.15), strict=True):
        spikes = np.bincount(np.rint(np.sqrt(np.arange(len(odds))) / _STEP).astype(int), odds, len(roots))
        tables.append(np.log((1 - stray) * np.convolve(spikes, shape / shape.sum(), "same") + stray / len(roots)))
    return np.concatenate(tables).astype(np.float32)


def _witnesses(mz: Floats, areas: Floats) -> NDArray[np.intp]:
    """The largest peaks, without pieces of a larger one or the ringing that follows a much larger one."""
    usable = np.flatnonzero((mz >= 0.6) & (mz <= HIGHEST_MZ * 0.9))
    top = usable[np.argsort(-areas[usable], kind="stable")[: 2 * _MOST_PEAKS]]
    after, times = np.subtract.outer(mz[top], mz[top]), areas[top] / areas[top, None]
    echo = ((np.abs(after) < 0.6) & (times > 1)) | ((after > 0) & (after < 4) & (times > 40))
    return top[~echo.any(axis=1)][:_MOST_PEAKS]


def _score_lines(roots: Floats, shares: Floats, is_main: NDArray[np.bool_], polarity: Polarity) -> Floats:
    """The odds of each tilt and shift, the best at 1. A small peak may be noise, so it counts for less."""
    table = _log_density(polarity)
    tilted = np.rint((roots + np.outer(_TILTS, roots - _PIVOT)) / _STEP) + np.where(is_main, 0, len(table) // 2)
    places = tilted.astype(np.int32)[:, None, :] + np.rint(_SHIFTS / _STEP).astype(np.int32)[:, None]
    log_odds = table[places] @ np.minimum(1, (shares / 0.02) ** 0.3).astype(np.float32) + _log_prior()
    masses, ratios = isotope_pairs(polarity)
    heavier, lighter = np.nonzero(np.abs(np.subtract.outer(roots**2, roots**2) - 2) < 0.35)
    for light, heavy in sorted(zip(lighter, heavier, strict=True))[:_MOST_PAIRS]:
        misfit = (np.log(shares[heavy] / shares[light]) - ratios) / _PAIR_SCATTER
        by_mass = np.zeros(2 * HIGHEST_MZ)
        np.maximum.at(by_mass, masses, _PAIR_LOG_ODDS * np.exp(-0.5 * misfit**2))
        log_odds += by_mass[np.rint((places[:, :, light] % (len(table) // 2) * _STEP) ** 2).astype(int)]
    return np.exp(log_odds - log_odds.max())


def find_drift(mz: Floats, areas: Floats, polarity: Polarity) -> Drift:
    """Lines that give the main peaks the same whole m/z are one reading. Take the best line of the likeliest one."""
    chosen = _witnesses(mz, areas)
    if not len(chosen):
        return Drift(scale=1.0, offset=0.0, shift=0.0, confidence=0.0, unsure=True)
    roots, shares = np.sqrt(mz[chosen]), areas[chosen] / areas[chosen].sum()
    is_main = shares >= min(MAIN_SHARE, shares[0])
    grid = _score_lines(roots, shares, is_main, polarity)
    tilt_at, shift_at = np.nonzero(grid > 1e-5)
    odds, scales = grid[tilt_at, shift_at], 1 + _TILTS[tilt_at]
    offsets = _SHIFTS[shift_at] - _TILTS[tilt_at] * _PIVOT
    masses = np.rint((np.outer(scales, roots[is_main]) + offsets[:, None]) ** 2).astype(np.int16)
    _, reading = np.unique(masses.view(f"V{masses[0].nbytes}").ravel(), return_inverse=True)
    support = np.bincount(reading, odds) / odds.sum()
    best = np.argmax(odds * (reading == support.argmax()))
    if grid[_STILL] >= (1 - SURE) * odds.sum():
        # Peaks that may well be where they belong are left there.
        best = np.argmax((tilt_at == _STILL[0]) & (shift_at == _STILL[1]))
    confidence = float(support[reading[best]])
    # Adding 0.0 turns -0.0 into 0.0.
    scale, offset = round(float(scales[best]), 6), round(float(offsets[best]), 6) + 0.0
    return Drift(
        scale=scale,
        offset=offset,
        shift=round(float((scale * roots[0] + offset) ** 2 - roots[0] ** 2), 3) + 0.0,
        confidence=round(confidence, 3),
        unsure=confidence < SURE,
    )
