"""The clusters of peaks in a run's total signal, as windows that can be unmixed."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from ionstream.deconvolution.unmixing import Matrix

_LEAST_PROMINENCE = 20  # times the usual change from one scan to the next
_SOLVENT_WIDTH = 2.5  # times the usual width
_MARGIN = 2.5  # widths at half height, on each side of a cluster
_PARTED = 0.2  # a valley under this share of the lower peak's height parts two clusters
_MOST_PEAKS = 5


class Window(NamedTuple):
    """`first` and `last` are scans. `height` is that of the tallest peak, above its surroundings."""

    first: int
    last: int
    peaks: int
    height: float


def find_windows(totals: Matrix) -> list[Window]:
    """The windows in order of time, without the solvent: a tallest peak that is far wider than the others."""
    if len(totals) < 3:
        return []
    least = max(_LEAST_PROMINENCE * np.median(np.abs(np.diff(totals))), 1e-4 * totals.max())
    apexes, found = find_peaks(totals, prominence=least, width=1)
    if not len(apexes):
        return []
    heights, widths = found["prominences"], found["widths"]
    kept = np.arange(len(apexes))
    tallest = heights.argmax()
    if widths[tallest] > _SOLVENT_WIDTH * np.median(widths):
        reach = widths[tallest] / 2
        kept = kept[(apexes < found["left_ips"][tallest] - reach) | (apexes > found["right_ips"][tallest] + reach)]
    valleys = [start + int(totals[start:end].argmin()) for start, end in pairwise(apexes)]
    bounds = [0, *valleys, len(totals) - 1]
    starts = np.maximum(np.floor(apexes - _MARGIN * widths), bounds[:-1]).astype(int)
    ends = np.minimum(np.ceil(apexes + _MARGIN * widths), bounds[1:]).astype(int)
    windows: list[Window] = []
    for peak in kept:
        window = Window(int(starts[peak]), int(ends[peak]), 1, float(heights[peak]))
        if windows and windows[-1].last == window.first and windows[-1].peaks < _MOST_PEAKS:
            before = windows[-1]
            floor = totals[before.first : window.last + 1].min()
            if totals[window.first] - floor > _PARTED * (totals[apexes[[peak - 1, peak]]].min() - floor):
                windows[-1] = Window(before.first, window.last, before.peaks + 1, max(before.height, window.height))
                continue
        windows.append(window)
    return windows
