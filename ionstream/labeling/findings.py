"""What a back end finds out about one spectrum, before it is written as a record."""

from typing import NamedTuple

import numpy as np

from ionstream.labeling.compiled import Floats, Integers, Record, Records, record_type, small_step, step
from ionstream.labeling.library_arrays import CHANNELS, TOLERANCE, Tables

LABELED, NO_LABEL, EMPTY = range(3)  # positions in results.STATUSES

OUTCOME = record_type(
    status=np.int64,
    residual=np.float64,
    error_bound=np.float64,
    slack=np.float64,  # how far above the least residual a fit may be, for `min` and `max`
    reach=np.float64,  # the same with the tolerance, for labels
    label_count=np.int64,
    count_is_exact=np.bool_,
    lp_calls=np.int64,  # boxes that the search tested
    # How much of each array in Findings is in use.
    peaks=np.int64,
    ions=np.int64,
    groups=np.int64,
    labels=np.int64,
    width=np.int64,
)
PEAK = record_type(channel=np.int64, height=np.float64, fitted=np.float64)
CANDIDATE = record_type(
    ion=np.int64,
    quantity=np.float64,
    least=np.float64,
    greatest=np.float64,
    may_rise=np.bool_,  # out of the bottom range, as far as the peaks under it show
    # Its group, or -1. A group's first candidate leads it, and holds the sum's quantity, least and greatest.
    group=np.int64,
    leads_group=np.bool_,
    group_quantity=np.float64,
    group_least=np.float64,
    group_greatest=np.float64,
    # The lowest and highest range that any label gives it.
    low=np.int64,
    high=np.int64,
    # Where a label keeps its range, less `low`: see search/cells.py.
    word=np.int64,
    shift=np.int64,
    mask=np.int64,
    # The box now under test, and a search's place along this axis.
    lower=np.float64,
    upper=np.float64,
    at=np.int64,
    last=np.int64,
)
GROUP_EXTENT = record_type(group=np.int64, least=np.float64, greatest=np.float64)

_MAX_LABEL_WORDS = 1 << 24  # 128 MB; if the labels need more, fewer are listed
_IONS_PER_WORD = 8  # at least, in a label: a word has 62 bits, and 7 bits number 128 ranges
_ROUNDING = 1e-12  # a prior can hold a quantity exactly on a threshold


class Findings(NamedTuple):
    outcome: Records  # one record
    peaks: Records  # by rising m/z, with heights that sum to 1
    ions: Records  # in library order; an ion that is left out is absent, undetected and not in the best fit
    groups: Records
    labels: Integers  # cells, best fit first


def make_findings(tables: Tables) -> Findings:
    widest = len(tables.ions) // _IONS_PER_WORD + 2  # one word for the cost, and one to round up
    return Findings(
        outcome=np.zeros(1, OUTCOME),
        peaks=np.zeros(CHANNELS, PEAK),
        ions=np.zeros(len(tables.ions), CANDIDATE),
        groups=np.zeros(len(tables.groups), GROUP_EXTENT),
        labels=np.empty(min(tables.rules[0].max_labels * widest, _MAX_LABEL_WORDS), np.int64),
    )


@step
def begin_spectrum(outcome: Record) -> None:
    outcome.status = EMPTY
    outcome.residual = outcome.error_bound = np.nan
    outcome.count_is_exact = True
    outcome.label_count = outcome.lp_calls = outcome.peaks = outcome.ions = outcome.groups = outcome.labels = 0


@small_step
def add_candidate(outcome: Record, ions: Records, ion: int) -> Record:
    candidate = ions[outcome.ions]
    outcome.ions += 1
    candidate.ion = ion
    candidate.quantity = candidate.least = candidate.greatest = candidate.lower = 0.0
    candidate.upper = 1.0
    candidate.low = candidate.high = 0
    return candidate


@step
def set_bound(outcome: Record, rules: Record, residual: float, free_residual: float) -> bool:
    """Set the error bound, and say whether anything fits within it.

    A slack counts from the least residual without the priors, so that priors only ever take labels away.
    """
    slack = rules.bound - (residual if rules.bound_is_fixed else residual - free_residual)
    outcome.residual = residual
    outcome.error_bound = rules.bound if rules.bound_is_fixed else free_residual + rules.bound
    outcome.slack = max(slack, 0.0)
    outcome.reach = slack + TOLERANCE
    if outcome.reach < 0:
        outcome.status = NO_LABEL
        outcome.ions = 0
        return False
    outcome.status = LABELED
    return True


@small_step
def set_ranges(candidate: Record, thresholds: Floats, least: float, greatest: float) -> None:
    """Note the lowest and highest range that the quantities from `least` to `greatest` touch. Ranges are closed."""
    top = len(thresholds) - 2
    low = 0
    while low < top and thresholds[low + 1] < least - _ROUNDING:
        low += 1
    high = low
    while high < top and thresholds[high + 1] <= greatest + _ROUNDING:
        high += 1
    candidate.low, candidate.high = low, high
