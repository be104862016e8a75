"""Whether calls are right as often as their probabilities say."""

from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

EDGES = (0.0, 0.45, 0.55, 0.65, 0.75, 0.85, 0.95, 0.99, 1.0)
NEAR_NAMED = (0.75, 0.85)


class Call(NamedTuple):
    probability: float
    right: bool


class Bin(NamedTuple):
    calls: int
    probability: float  # the mean
    right: float  # the share of the calls


def by_probability(calls: list[Call]) -> dict[tuple[float, float], Bin]:
    """The bins that hold a call, by their edges. The last includes a probability of 1."""
    bins = {}
    for low, high in pairwise(EDGES):
        inside = [call for call in calls if low <= call.probability and (call.probability < high or high == 1)]
        if inside:
            stated = fmean(call.probability for call in inside)
            bins[low, high] = Bin(len(inside), stated, fmean(call.right for call in inside))
    return bins
