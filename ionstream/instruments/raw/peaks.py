"""From a particle's traces to its peaks: peak picking, mass calibration and drift."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ionstream.instruments.options import ReadOptions
from ionstream.instruments.raw.calibration import MassLaw
from ionstream.instruments.raw.drift import Prior, fit_drift
from ionstream.instruments.raw.likely_masses import HIGHEST_MZ, mass_odds
from ionstream.instruments.raw.lobes import BETWEEN_MASSES, ION, LOBE, TOO_SMALL, Limits, find_lobes
from ionstream.instruments.raw.runs import find_runs
from ionstream.instruments.raw.traces import clip_level
from ionstream.labeling.compiled import Floats, Records
from ionstream.particle import POLARITIES, Drift, Peak, Polarity

Samples = dict[int, NDArray[Any]]
"""A particle's traces by polarity: 0 is positive."""
Priors = tuple[Prior | None, Prior | None]
NO_PRIORS: Priors = (None, None)

_STRAY_SHARE = 0.05  # a smaller lobe is no ion if it lies between two masses
_STRAY_DISTANCE, _STRAY_GROWTH = 0.32, 0.001  # from a whole m/z, and more for each m/z, as the scale is less sure there
_BROAD = 0.5  # m/z: a wider top covers more than one mass


class PickedTrace(NamedTuple):
    """Every lobe of one trace with its verdict, the m/z of each, and the correction that those include."""

    lobes: Records
    mz: Floats
    drift: Drift | None
    evidence: float  # the log odds that the peaks lie on whole masses


class PickedParticle(NamedTuple):
    """The fields of a particle that its traces give."""

    peaks: list[Peak]
    drift: dict[Polarity, Drift] | None
    saturated: list[int]


def pick_peaks(
    samples: Samples, laws: tuple[MassLaw, MassLaw], options: ReadOptions, priors: Priors = NO_PRIORS
) -> PickedParticle:
    """The peaks of the polarities given, and the correction applied to each that has any."""
    peaks: list[Peak] = []
    drifts: dict[Polarity, Drift] = {}
    saturated: list[int] = []
    for number in sorted(samples):
        lobes, mz, drift, _ = pick_trace(samples, number, laws[number], options, priors[number])
        if drift:
            drifts[POLARITIES[number]] = drift
        sign, kept = -1 if number else 1, lobes["verdict"] == ION
        peaks += _sum_at_whole_mz(mz[kept], lobes["area"][kept], sign)
        saturated += [sign * mass for mass in sorted({int(at + 0.5) for at in mz[kept & lobes["clipped"]].tolist()})]
    return PickedParticle(peaks, drifts if options.correct_drift else None, saturated)


def pick_trace(
    samples: Samples, number: int, law: MassLaw, options: ReadOptions, prior: Prior | None = None
) -> PickedTrace:
    trace, polarity = samples[number], POLARITIES[number]
    limits = Limits(float(options.min_height), float(options.min_area), clip_level(trace))
    is_clean = options.picker == "clean"
    lobes = (
        find_lobes(trace, samples.get(1 - number), law, limits) if is_clean else _runs_as_lobes(trace, limits, options)
    )
    slope, intercept = law
    verdicts, areas = lobes["verdict"], lobes["area"]
    roots = (slope * lobes["place"] + intercept) * np.sign(slope)
    half_widths = (lobes["last"] - lobes["first"]) * abs(slope) / 2
    ions = (verdicts == ION) & (roots > 0)
    total = areas[ions].sum() if is_clean else areas.sum()
    drift, evidence = None, 0.0
    # Every peak is a witness to drift, however few of them pass the minimum share.
    if options.correct_drift and ions.any():
        drift, evidence = fit_drift(roots[ions], areas[ions], half_widths[ions], polarity, prior)
        roots = drift.scale * roots + drift.offset
    mz = np.round(roots**2, 3)
    if drift and is_clean:
        for lobe in np.flatnonzero(ions & (4 * roots * half_widths > _BROAD) & (mz < HIGHEST_MZ - 5)):
            mz[lobe] = _likeliest_mass(mz[lobe], 2 * roots[lobe] * half_widths[lobe], polarity)
        is_stray = (np.abs(mz - np.rint(mz)) > _STRAY_DISTANCE + _STRAY_GROWTH * mz) & (areas < _STRAY_SHARE * total)
        verdicts[ions & is_stray] = BETWEEN_MASSES
    verdicts[(verdicts == ION) & ((areas < options.min_share * total) | (roots <= np.sqrt(0.5)))] = TOO_SMALL
    return PickedTrace(lobes, mz, drift, evidence)


def _runs_as_lobes(trace: NDArray[Any], limits: Limits, options: ReadOptions) -> Records:
    runs = find_runs(trace, limits.min_height)
    lobes = np.zeros(len(runs.area), LOBE)
    # The field places a peak at its run's middle. A tall peak's tail drags that late, so a correction starts from the
    # centroid.
    lobes["place"] = runs.centroid if options.correct_drift else runs.middle
    lobes["apex"] = lobes["first"] = lobes["last"] = np.rint(runs.centroid)
    lobes["area"] = runs.area
    lobes["clipped"] = runs.top >= limits.clip_level
    lobes["verdict"] = np.where(runs.area >= limits.min_area, ION, TOO_SMALL)
    return lobes


def _likeliest_mass(mz: float, half_width: float, polarity: Polarity) -> float:
    """A dense cloud of ions spreads itself out, so a broad top's middle may be off its mass, which it still covers."""
    reach = half_width + 0.4
    masses = np.arange(max(np.ceil(mz - reach), 1), np.floor(mz + reach) + 1).astype(int)
    masses = masses[masses <= HIGHEST_MZ]
    odds = mass_odds(polarity)[0, masses] * np.exp(-2 * ((masses - mz) / reach) ** 2)
    return float(masses[odds.argmax()]) if len(masses) else mz


def _sum_at_whole_mz(mz: Floats, areas: Floats, sign: int) -> list[Peak]:
    """Lobes that round to one m/z become one peak, at their mean m/z."""
    _, peak = np.unique(np.floor(mz + 0.5), return_inverse=True)
    summed = np.bincount(peak, areas)
    mean = np.round(np.bincount(peak, mz * areas) / summed, 3)
    return list(zip((sign * mean).tolist(), np.rint(summed).astype(int).tolist(), strict=True))
