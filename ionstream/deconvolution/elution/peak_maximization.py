"""Peak Maximization, after AMDIS: ions that belong to one component peak together, and their sum is its profile.

C[:, i] = sum of X[:, m] over the ions m with |apex_m - median of group i| <= cut,  S = argmin |X - C S|, S >= 0
"""

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage

from ionstream.deconvolution.elution.smoothing import smoothing_spline
from ionstream.deconvolution.least_squares import beyond_rank, fit_spectra
from ionstream.deconvolution.unmixing import Matrix, Unmixing

_CLEAR = 20  # times the noise: the least height of a maximum
_RIPPLE = 0.5  # of an ion's top: a lower maximum is taken for noise


def peak_maximization(
    matrix: Matrix, components: int, rng: np.random.Generator, *, resolution: int = 10, cut: float = 0.1
) -> Unmixing:
    """`resolution` is the points a scan at which each ion's spline is evaluated, and `cut` is in scans."""
    times, ions, heights = _find_apexes(matrix, resolution)
    is_clear = heights > _CLEAR * np.sqrt(np.mean(beyond_rank(matrix, components) ** 2))
    is_inside = (times > 0) & (times < len(matrix) - 1)
    for wanted in is_clear & is_inside, is_clear:
        if len(np.unique(times[wanted])) >= components:
            times, ions = times[wanted], ions[wanted]
            break
    profiles = np.zeros((len(matrix), components))
    groups = _group(times, components)
    for index, group in enumerate(np.unique(groups)):
        distances = np.abs(times - np.median(times[groups == group]))
        close = distances <= max(cut, distances.min()) + 1e-9
        profiles[:, index] = matrix[:, np.unique(ions[close])].sum(axis=1)
    return Unmixing(fit_spectra(matrix, profiles), profiles, {"maxima": len(times)})


def _find_apexes(matrix: Matrix, resolution: int) -> tuple[Matrix, NDArray[np.intp], Matrix]:
    """The time, the ion and the height of each local maximum. The window's edge counts, for a peak that it cuts."""
    times = np.arange((len(matrix) - 1) * resolution + 1) / resolution
    curves = smoothing_spline(matrix)(times) if len(matrix) > 1 else matrix
    rising = np.diff(curves, axis=0, prepend=-np.inf, append=-np.inf) > 0
    points, ions = np.nonzero(rising[:-1] & ~rising[1:] & (curves >= _RIPPLE * curves.max(axis=0)))
    return times[points], ions, curves[points, ions]


def _group(times: Matrix, count: int) -> NDArray[np.intp]:
    if len(times) <= count:
        return np.arange(len(times))
    return fcluster(linkage(times[:, None], "average"), count, "maxclust")
