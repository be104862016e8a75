"""From a particle's traces to its peaks: baseline, peak picking, mass calibration and drift."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ionstream.instruments.options import ReadOptions
from ionstream.instruments.raw.calibration import MassLaw
from ionstream.instruments.raw.drift import Floats, find_drift
from ionstream.particle import POLARITIES, Drift, Peak, Polarity


class Runs(NamedTuple):
    """Stretches of samples above the baseline by more than the minimum height. Places are in bins."""

    middle: Floats
    centroid: Floats
    area: Floats


def find_runs(samples: NDArray[Any], min_height: float) -> Runs:
    """The baseline is the integer mean of the last tenth of the trace."""
    baseline = int(samples[-(len(samples) // 10) :].mean())
    bins = np.flatnonzero(samples > min(int(baseline + min_height), np.iinfo(samples.dtype).max))
    heights = samples[bins].astype(float) - baseline
    starts = np.flatnonzero(np.diff(bins, prepend=-2) > 1)
    area = np.add.reduceat(heights, starts)
    middle = bins[starts] + (np.diff(starts, append=len(bins)) - 1) / 2
    return Runs(middle, np.add.reduceat(heights * bins, starts) / area, area)


def pick_peaks(
    samples: dict[int, NDArray[Any]], laws: tuple[MassLaw, MassLaw], options: ReadOptions
) -> tuple[list[Peak], dict[Polarity, Drift] | None]:
    """The peaks of the polarities given, and the correction applied to each that has any."""
    peaks: list[Peak] = []
    drifts: dict[Polarity, Drift] = {}
    for number in sorted(samples):
        runs, polarity = find_runs(samples[number], options.min_height), POLARITIES[number]
        slope, intercept = laws[number]
        # The field places a peak at its run's middle. A tall peak's tail drags that late, so a correction starts
        # from the centroid.
        roots = (slope * (runs.centroid if options.correct_drift else runs.middle) + intercept) * np.sign(slope)
        kept = (runs.area >= options.min_area) & (roots > 0)
        roots, areas = roots[kept], runs.area[kept]
        # Every peak is a witness to drift, however few of them pass the minimum share.
        if options.correct_drift and len(roots):
            drift = drifts[polarity] = find_drift(roots**2, areas, polarity)
            roots = drift.scale * roots + drift.offset
        kept = (areas >= options.min_share * runs.area.sum()) & (roots > np.sqrt(0.5))
        peaks += _sum_at_whole_mz(roots[kept] ** 2, areas[kept], -1 if number else 1)
    return peaks, drifts if options.correct_drift else None


def _sum_at_whole_mz(mz: Floats, areas: Floats, sign: int) -> list[Peak]:
    """Runs that round to one m/z become one peak, at their mean m/z."""
    mz = np.round(mz, 3)
    _, peak = np.unique(np.floor(mz + 0.5), return_inverse=True)
    summed = np.bincount(peak, areas)
    mean = np.round(np.bincount(peak, mz * areas) / summed, 3)
    return list(zip((sign * mean).tolist(), summed.astype(int).tolist(), strict=True))
