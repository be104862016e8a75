"""From unexplained signal to patterns: factorize it, then restore from the full spectra what known ions absorbed."""

from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ionstream.deconvolution.methods import unmix
from ionstream.deconvolution.unmixing import Matrix
from ionstream.library import Signature

METHOD = "nmf-alternating"  # particles are in no order, so the method must assume no peak shape
LEAST_FLOOR = 0.002
_NOISE_MZ = 250
_FLOOR_OVER_NOISE = 5  # times the 90th percentile: 6.4 standard deviations of normal noise
_COMPONENTS = 12  # a round
_CHANNELS = 200  # a round
_MOST_HOLDERS = 500
_LEAST_SHARE = 0.005
_TIGHT = 0.4  # the most that a ratio may vary, in natural logarithms, over the closest half of the holders
_TIGHTER_THAN_PEAK = 0.7
_STRICTER_ON_A_THIRD = 8  # a few values come close by chance
_TIGHT_IF_APART = 0.1  # ions of one salt or one series keep a rough ratio too
_FAINT = 0.1  # of the anchor
_ISOTOPE_REACH = 2  # m/z


class Pattern(NamedTuple):
    shares: dict[int, float]
    anchor: int  # the m/z with the most unexplained signal
    holders: np.ndarray  # the rows that it was shaped on


def find_floor(unexplained: csr_array, known: Collection[Signature]) -> float:
    """The least share of a spectrum that counts as signal. Noise is what a typical free m/z holds."""
    free = sorted(set(range(1, _NOISE_MZ + 1)) - {signature.tallest_mz for signature in known})
    noise = np.median(np.quantile(unexplained[:, free].toarray(), 0.9, axis=0)) if free else 0
    return max(LEAST_FLOOR, _FLOOR_OVER_NOISE * float(noise))


def find_channels(unexplained: csr_array, floor: float, least_holders: int, spent: Collection[int]) -> np.ndarray:
    """The m/z that are above the floor often enough, most signal first."""
    signal = unexplained.multiply(unexplained >= floor)
    totals = signal.sum(axis=0) * ((signal > 0).sum(axis=0) >= least_holders)
    totals[[0, *spent]] = 0  # no signature can have a peak at m/z 0
    return np.argsort(-totals, kind="stable")[: min(_CHANNELS, np.count_nonzero(totals))]


def propose_patterns(
    unexplained: csr_array, full: csr_array, channels: np.ndarray, floor: float, least_holders: int, seed: int
) -> Iterator[Pattern]:
    """A pattern for each component of the unexplained signal at `channels` that enough spectra hold."""
    matrix = unexplained[:, channels].toarray()
    rows = np.flatnonzero(matrix.max(axis=1) >= floor)
    matrix = matrix[rows]
    # Under squared error, a few badly fitted spectra would otherwise take all the components.
    scaled = matrix / np.sqrt(matrix.sum(axis=1, keepdims=True))
    found = unmix(scaled, min(_COMPONENTS, int(np.linalg.matrix_rank(scaled, rtol=1e-3))), METHOD, seed)
    for spectrum, profile in zip(found.spectra, found.profiles.T, strict=True):
        top = spectrum.argmax()
        holds = (matrix[:, top] >= floor) & (profile * spectrum[top] >= scaled[:, top] / 2)
        if holds.sum() >= least_holders:
            holders, anchor = rows[holds][:_MOST_HOLDERS], int(channels[top])
            yield Pattern(_refine(unexplained[holders], full[holders], anchor), anchor, holders)


def isotope_envelope(mzs: Iterable[int], start: int) -> set[int]:
    """`start`, and the m/z that can be reached from it in steps no longer than those between isotopes."""
    reached = {start}
    for mz in sorted(mzs, key=lambda mz: abs(mz - start)):
        if not reached.isdisjoint(range(mz - _ISOTOPE_REACH, mz + _ISOTOPE_REACH + 1)):
            reached.add(mz)
    return reached


def _refine(unexplained: csr_array, full: csr_array, anchor: int) -> dict[int, float]:
    """Each peak's height over the anchor's unexplained signal, by medians, which other ions in a holder do not move.

    Where a known ion shares an m/z, the fit gives it the unknown's signal there. Such a peak shows in the full spectra
    by keeping a fixed ratio to the anchor. An ion that is merely in the same particles varies by itself.
    """
    mz = np.flatnonzero(2 * (full > 0).sum(axis=0) > full.shape[0])
    mz = mz[mz > 0]
    amount = unexplained[:, [anchor]].toarray()
    heights = full[:, mz].toarray()
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios, own = np.log(heights / amount), np.log(heights)
        middle, spread = _closest_half(ratios)
        steady = spread < _TIGHT_IF_APART
        loose = spread >= _TIGHT
        in_most = spread < np.minimum(_TIGHT, _TIGHTER_THAN_PEAK * _closest_half(own)[1])
        # A known ion only adds to a peak, so where it is in most holders, the fixed ratio is still the lowest.
        lowest, spread = _lowest_third(ratios)
        in_lowest = spread < np.minimum(_TIGHT, _TIGHTER_THAN_PEAK * _lowest_third(own)[1]) / _STRICTER_ON_A_THIRD
    follows, ratio = in_most | in_lowest, np.where(in_lowest, lowest, middle)
    follows &= steady | np.isin(mz, list(isotope_envelope(mz[follows].tolist(), anchor)))
    # Isotope peaks can be too faint to follow closely. Those that the fit leaves are kept for being near.
    near = np.abs(mz[:, None] - mz[follows | (mz == anchor)]).min(axis=1) <= _ISOTOPE_REACH
    shares = np.where(follows, np.exp(ratio), near * np.median(unexplained[:, mz].toarray() / amount, axis=0))
    shares[~follows & loose & (shares > _FAINT) & (mz != anchor)] = 0  # a tall one that wanders is another ion
    kept = shares >= min(_LEAST_SHARE * shares.sum(), shares.max())
    return dict(zip(mz[kept].tolist(), (shares[kept] / shares[kept].sum()).round(4).tolist(), strict=True))


def _closest_half(values: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """The middle and the width of the narrowest interval that holds over half of each column."""
    ordered, span = np.sort(values, axis=0), len(values) // 2
    widths = np.nan_to_num(ordered[span:] - ordered[: len(values) - span], nan=np.inf, posinf=np.inf)
    start, columns = widths.argmin(axis=0), np.arange(values.shape[1])
    return ordered[start + span // 2, columns], widths[start, columns]


def _lowest_third(values: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """The middle and the width of the lowest third of each column."""
    ordered, span = np.sort(values, axis=0), len(values) // 3
    return ordered[span // 2], ordered[span] - ordered[0]
