"""Find one spectrum's mass drift, with the odds that it is right.

Flight time is linear in the root of m/z, so a late start or a changed voltage acts on the roots as a line:
`true root = scale * root + offset`. Many lines put the peaks on whole numbers, some of them a whole unit wrong. So each
line of a grid is scored by how likely it is beforehand, by how likely the masses that it gives are in aerosol,
and by whether pairs of peaks then have the isotope ratios of known ions.
"""

from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ionstream.instruments.raw.likely_masses import HIGHEST_MZ, isotope_pairs, mass_odds
from ionstream.labeling.compiled import Floats, Integers, Records, entry, record_type, step
from ionstream.particle import Drift, Polarity

SURE = 0.95
MAIN_SHARE = 0.05
"""Of the signal. The confidence is in the whole m/z of the peaks above it."""

# A line is a shift of the root at m/z 36, where most spectra have peaks, and a tilt about that point.
_PIVOT = 6.0
_SHIFT_STEP, _SHIFTS = 0.004, 72  # up to 1.7 m/z
_TILT_STEP, _TILTS = 0.001, 81  # up to 8% of m/z
_NO_SHIFT, _NO_TILT = _SHIFTS // 2, _TILTS // 2

_PHASES = 4  # table entries in one step of shift
_STEP = _SHIFT_STEP / _PHASES  # of the tables, in roots
_TABLE_START, _TABLE_END = -0.4, 21.6  # roots
_SCATTERS = (0.006, 0.012, 0.03)  # of a narrow, a wide and a very wide peak about its true root; 0.006 is 0.07 at 36
_MOST_PEAKS = 24
_MOST_PAIRS = 6
# Two peaks in the ratio of an ion's isotopes make that ion about 30 times as likely. Ratios are good to about 30%.
_PAIR_LOG_ODDS, _PAIR_SCATTER = 3.5, 0.3
_NEGLIGIBLE = -9.0  # the log odds of a line against the best one
_MOST_READINGS = 64
_RIVAL = 0.3  # of the best reading's odds
_MANY_PEAKS = 4  # main peaks, too many to lie on whole masses by chance
_FEWEST_TO_LEARN, _TRUST = 20, 0.9  # sure spectra, and their weight against the fixed prior

Prior: TypeAlias = NDArray[np.float32]
"""The log odds of each line beforehand, by tilt and shift."""

_WITNESS = record_type(root=np.float64, share=np.float64, width=np.int64, is_main=np.bool_)
_READING = record_type(key=np.int64, odds=np.float64, best_odds=np.float64, tilt=np.int64, shift=np.int64)


class DriftModel(NamedTuple):
    log_prior: Prior
    log_density: NDArray[np.float32]  # by main or minor peak, width, phase, and root in steps of shift
    pair_masses: Integers
    pair_ratios: Floats
    main_odds: Floats  # of a main peak at each whole m/z


class DriftScratch(NamedTuple):
    witnesses: Records
    grid: NDArray[np.float32]  # the log odds by tilt and shift
    tops: NDArray[np.float32]  # the highest at each shift
    readings: Records


def make_drift_scratch() -> DriftScratch:
    return DriftScratch(
        witnesses=np.empty(_MOST_PEAKS, _WITNESS),
        grid=np.empty((_TILTS, _SHIFTS), np.float32),
        tops=np.empty(_SHIFTS, np.float32),
        readings=np.empty(_MOST_READINGS, _READING),
    )


def drift_model(polarity: Polarity, prior: Prior | None) -> DriftModel:
    model = _model(polarity)
    return model if prior is None else model._replace(log_prior=prior)


def find_drift(mz: Floats, areas: Floats, polarity: Polarity) -> Drift:
    """The correction for one polarity's peaks."""
    return fit_drift(np.sqrt(mz), areas, np.zeros(len(mz)), polarity)[0]


def fit_drift(
    roots: Floats, areas: Floats, half_widths: Floats, polarity: Polarity, prior: Prior | None = None
) -> tuple[Drift, float]:
    """The correction, and the log odds that these are peaks at whole masses rather than at random places.

    Places and widths are in roots of m/z. A wide peak's place is less sure.
    """
    scale, offset, largest, confidence, evidence = _search_lines(
        roots, np.array(areas, np.float64), half_widths, drift_model(polarity, prior), make_drift_scratch()
    )
    return as_drift(float(scale), float(offset), float(largest), float(confidence)), evidence


def as_drift(scale: float, offset: float, largest: float, confidence: float) -> Drift:
    """The record of what `search_lines` found."""
    return Drift(
        scale=scale,
        offset=offset,
        shift=round((scale * largest + offset) ** 2 - largest**2, 3) + 0.0,  # adding 0.0 turns -0.0 into 0.0
        confidence=round(confidence, 3),
        unsure=confidence < SURE,
    )


def learn_prior(drifts: list[Drift]) -> Prior | None:
    """A prior for an instrument that has drifted like this, or None if too few of the drifts are sure."""
    sure = [drift for drift in drifts if not drift.unsure]
    if len(sure) < _FEWEST_TO_LEARN:
        return None
    tilt, shift = _grid()
    seen = np.zeros((_TILTS, _SHIFTS))
    for drift in sure:
        if (drift.scale, drift.offset) == (1, 0):
            seen[_NO_TILT, _NO_SHIFT] += 0.5
            seen += 0.5 * _bell(tilt / 0.001, shift / 0.006)
        else:
            seen += _bell((tilt - drift.scale + 1) / 0.002, (shift - _PIVOT * tilt - drift.offset) / 0.008)
    return np.log(_TRUST * seen / len(sure) + (1 - _TRUST) * np.exp(_log_prior())).astype(np.float32)


@cache
def _model(polarity: Polarity) -> DriftModel:
    return DriftModel(_log_prior(), _log_density(polarity), *isotope_pairs(polarity), mass_odds(polarity)[0])


def _grid() -> tuple[Floats, Floats]:
    """The tilts as a column, and the shifts as a row."""
    tilts = (np.arange(_TILTS) - _NO_TILT) * _TILT_STEP
    shifts = (np.arange(_SHIFTS) - _NO_SHIFT) * _SHIFT_STEP
    return tilts[:, None].astype(np.float64), shifts.astype(np.float64)


def _bell(along: Floats, across: Floats) -> Floats:
    density = np.exp(-0.5 * (along**2 + across**2)) + 1e-300
    return density / density.sum()


def _log_prior() -> Prior:
    """No drift at all; a little jitter; a stretch of all flight times; or a calibration that is plainly off."""
    tilt, shift = _grid()
    # In real recordings most shots that drift are late, each ion in proportion to its flight time.
    stretch = _bell(tilt / np.where(tilt < 0, 0.008, 0.003), (shift - _PIVOT * tilt) / 0.01)
    prior = 0.1 * _bell(tilt / 0.003, shift / 0.015) + 0.35 * stretch + 0.3 * _bell(tilt / 0.02, shift / 0.04)
    prior[_NO_TILT, _NO_SHIFT] += 0.25
    return np.log(prior).astype(np.float32)


def _log_density(polarity: Polarity) -> NDArray[np.float32]:
    """Against a peak at a random place: a peak is near a likely whole m/z, or now and then anywhere.

    Neighbouring shifts lie side by side in memory.
    """
    size = round((_TABLE_END - _TABLE_START) / _STEP)
    tables = np.empty((2, len(_SCATTERS), size))
    for kind, (odds, stray) in enumerate(zip(mass_odds(polarity), (0.02, 0.15), strict=True)):
        spikes = np.bincount(np.rint((np.sqrt(np.arange(len(odds))) - _TABLE_START) / _STEP).astype(int), odds, size)
        for width, scatter in enumerate(_SCATTERS):
            away = np.arange(-150, 151) * _STEP / scatter
            shape = (1 + away**2 / 4) ** -2.5  # Student's t: saturated and ringing peaks stray far
            tables[kind, width] = (1 - stray) * np.convolve(spikes, shape / shape.sum(), "same") + stray / size
    return np.log(tables * size).reshape(2, len(_SCATTERS), -1, _PHASES).swapaxes(2, 3).astype(np.float32, order="C")


@step
def search_lines(
    roots: Floats, areas: Floats, half_widths: Floats, model: DriftModel, scratch: DriftScratch
) -> tuple[float, float, float, float, float]:
    """The scale and offset, the root of the largest peak, the confidence and the evidence. It uses up `areas`."""
    witnesses = scratch.witnesses[: _choose_witnesses(roots, areas, half_widths, scratch.witnesses)]
    if len(witnesses) == 0:
        return 1.0, 0.0, 0.0, 0.0, 0.0
    _score_lines(witnesses, model, scratch.grid)
    _score_isotope_pairs(witnesses, model, scratch.grid)
    tilt, shift, confidence, evidence = _choose_line(witnesses, scratch)
    scale, offset = _line(tilt, shift)
    if tilt != _NO_TILT or shift != _NO_SHIFT:
        scale, offset = _refine(witnesses, scale, offset)
    # To six decimals, as they are recorded. Adding 0.0 turns -0.0 into 0.0.
    return np.rint(scale * 1e6) / 1e6, np.rint(offset * 1e6) / 1e6 + 0.0, witnesses[0].root, confidence, evidence


_search_lines = entry(search_lines)


@step
def _line(tilt: int, shift: int) -> tuple[float, float]:
    slope = (tilt - _NO_TILT) * _TILT_STEP
    return 1 + slope, (shift - _NO_SHIFT) * _SHIFT_STEP - slope * _PIVOT


@step
def _choose_witnesses(roots: Floats, areas: Floats, half_widths: Floats, witnesses: Records) -> int:
    """The largest peaks, without pieces of a larger one or the ringing that follows a much larger one."""
    count, total = 0, 0.0
    for _ in range(min(len(roots), 2 * _MOST_PEAKS)):
        if count == len(witnesses):
            break
        peak, area = 0, areas[0]
        for other in range(len(roots)):
            if areas[other] > area:
                peak, area = other, areas[other]
        mz = roots[peak] ** 2
        areas[peak] = 0
        is_usable = area > 0 and roots[peak] > 0 and 0.6 <= mz <= 0.9 * HIGHEST_MZ
        for larger in range(count):
            after = mz - witnesses[larger].root ** 2
            is_usable &= not (abs(after) < 0.6 or (0 < after < 4 and witnesses[larger].share > 40 * area))
        if is_usable:
            witness = witnesses[count]
            witness.root = roots[peak]
            witness.share = area
            witness.width = int(half_widths[peak] > 2 * _SCATTERS[0]) + int(half_widths[peak] > 2 * _SCATTERS[1])
            count += 1
            total += area
    for number in range(count):
        witnesses[number].share /= total
        witnesses[number].is_main = number == 0 or witnesses[number].share >= MAIN_SHARE
    return count


@step
def _score_lines(witnesses: Records, model: DriftModel, grid: NDArray[np.float32]) -> None:
    """The log odds of each tilt and shift. A small peak may be noise, so it counts for less."""
    for tilt in range(_TILTS):
        for shift in range(_SHIFTS):
            grid[tilt, shift] = model.log_prior[tilt, shift]
    for number in range(len(witnesses)):
        witness = witnesses[number]
        weight = np.float32(min(1.0, (witness.share / 0.02) ** 0.3))
        table = model.log_density[0 if witness.is_main else 1, witness.width]
        root = witness.root
        for tilt in range(_TILTS):
            scale, offset = _line(tilt, 0)
            place = int((scale * root + offset - _TABLE_START) / _STEP + 0.5)
            phase, first = place % _PHASES, place // _PHASES
            for shift in range(_SHIFTS):
                grid[tilt, shift] += weight * table[phase, np.uintp(first + shift)]


@step
def _score_isotope_pairs(witnesses: Records, model: DriftModel, grid: NDArray[np.float32]) -> None:
    pairs = 0
    for light in range(len(witnesses)):
        for heavy in range(len(witnesses)):
            root = witnesses[light].root
            if pairs == _MOST_PAIRS or abs(witnesses[heavy].root ** 2 - root**2 - 2) >= 0.35:
                continue
            pairs += 1
            ratio = np.log(witnesses[heavy].share / witnesses[light].share)
            bonus = 0.0
            # The ions are in the order of their masses, and the best match at each mass counts.
            for ion in range(len(model.pair_masses)):
                mass = model.pair_masses[ion]
                if abs(mass - root**2) > 2 + 0.1 * mass:
                    continue
                misfit = (ratio - model.pair_ratios[ion]) / _PAIR_SCATTER
                bonus = max(bonus, _PAIR_LOG_ODDS * np.exp(-0.5 * misfit**2))
                if ion + 1 == len(model.pair_masses) or model.pair_masses[ion + 1] != mass:
                    if bonus > 0.01:
                        _favour(grid, root, mass, bonus)
                    bonus = 0.0


@step
def _favour(grid: NDArray[np.float32], root: float, mass: int, bonus: float) -> None:
    """Add to the log odds of each line that puts this root on this whole m/z."""
    lowest, highest = np.sqrt(mass - 0.5), np.sqrt(mass + 0.5)
    for tilt in range(_TILTS):
        scale, offset = _line(tilt, 0)
        first = int(np.ceil((lowest - scale * root - offset) / _SHIFT_STEP))
        stop = int(np.ceil((highest - scale * root - offset) / _SHIFT_STEP))
        for shift in range(max(first, 0), min(stop, _SHIFTS)):
            grid[tilt, np.uintp(shift)] += bonus


@step
def _reading_key(witnesses: Records, tilt: int, shift: int) -> int:
    """The same for lines that give the main peaks the same whole m/z."""
    scale, offset = _line(tilt, shift)
    key = 0
    for number in range(len(witnesses)):
        if not witnesses[number].is_main:
            break
        root = scale * witnesses[number].root + offset
        key = (key * 1009 + int(root * root + 0.5)) & (2**48 - 1)
    return key


@step
def _choose_line(witnesses: Records, scratch: DriftScratch) -> tuple[int, int, float, float]:
    """The best line of the likeliest reading of the main peaks, that reading's share of the odds, and the log odds."""
    grid, tops, readings = scratch.grid, scratch.tops, scratch.readings
    # Row against row, which the processor does many shifts at a time.
    for shift in range(_SHIFTS):
        tops[shift] = grid[0, shift]
    for tilt in range(_TILTS):
        for shift in range(len(tops)):
            tops[shift] = grid[tilt, shift] if grid[tilt, shift] > tops[shift] else tops[shift]
    top = tops[0]
    first, stop = _SHIFTS, 0  # the shifts that hold a line worth a look
    for shift in range(_SHIFTS):
        top = tops[shift] if tops[shift] > top else top
    for shift in range(_SHIFTS):
        if tops[shift] - top >= _NEGLIGIBLE:
            first, stop = min(first, shift), shift + 1
    count, total, still = 0, 0.0, -1
    for tilt in range(_TILTS):
        for shift in range(first, stop):
            if grid[tilt, np.uintp(shift)] - top < _NEGLIGIBLE:
                continue
            odds = np.exp(grid[tilt, shift] - top)
            total += odds
            key, number = _reading_key(witnesses, tilt, shift), 0
            while number < count and readings[number].key != key:
                number += 1
            if number == len(readings):
                # There is no room for another, so it takes the place of the weakest.
                number = 0
                for other in range(count):
                    number = other if readings[other].odds < readings[number].odds else number
            reading = readings[number]
            if number == count or reading.key != key:
                count = max(count, number + 1)
                reading.key = key
                reading.odds = reading.best_odds = 0.0
            reading.odds += odds
            if odds > reading.best_odds:
                reading.best_odds = odds
                reading.tilt, reading.shift = tilt, shift
    best, still_key = 0, _reading_key(witnesses, _NO_TILT, _NO_SHIFT)
    for number in range(count):
        best = number if readings[number].odds > readings[best].odds else best
        still = number if readings[number].key == still_key else still
    evidence = top + np.log(total)
    # Peaks that may well be in place are left there. Drift often puts one or two peaks on whole masses by chance, so
    # then staying must also rival the best reading: a lone -98 is bisulfate.
    may_be_still = still >= 0 and np.exp(grid[_NO_TILT, _NO_SHIFT] - top) >= (1 - SURE) * total
    has_many = len(witnesses) >= _MANY_PEAKS and witnesses[_MANY_PEAKS - 1].is_main
    if may_be_still and (has_many or readings[still].odds >= _RIVAL * readings[best].odds):
        return _NO_TILT, _NO_SHIFT, readings[still].odds / total, evidence
    return readings[best].tilt, readings[best].shift, readings[best].odds / total, evidence


@step
def _refine(witnesses: Records, scale: float, offset: float) -> tuple[float, float]:
    """Least squares on the peaks that the line puts near a whole m/z, since the grid is too coarse for heavy ions."""
    # Beforehand, the line is good to a step of the grid.
    shift_shift, shift_tilt, tilt_tilt = _SHIFT_STEP**-2, 0.0, _TILT_STEP**-2
    shift_pull = tilt_pull = 0.0
    for number in range(len(witnesses)):
        witness = witnesses[number]
        root, scatter = scale * witness.root + offset, _SCATTERS[witness.width]
        miss, lever = np.sqrt(np.rint(root * root)) - root, witness.root - _PIVOT
        if abs(miss) < 2 * scatter:
            weight = min(1.0, (witness.share / 0.02) ** 0.3) / scatter**2
            shift_shift += weight
            shift_tilt += weight * lever
            tilt_tilt += weight * lever**2
            shift_pull += weight * miss
            tilt_pull += weight * miss * lever
    determinant = shift_shift * tilt_tilt - shift_tilt**2
    shift = (shift_pull * tilt_tilt - tilt_pull * shift_tilt) / determinant
    tilt = (tilt_pull * shift_shift - shift_pull * shift_tilt) / determinant
    return scale + tilt, offset + shift - tilt * _PIVOT
