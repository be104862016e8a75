"""The one question that a search asks of a back end: how well does the best point of this box fit?"""

from functools import singledispatch
from typing import Any

from ionstream.labeling.compiled import Floats, Record, small_step
from ionstream.labeling.search.cells import COST_UNIT, REJECTED


@singledispatch
def box_excess(oracle: Any, reach: float) -> float:
    """The least residual with each candidate between its `lower` and `upper`, less the least residual of all.

    Any value above `reach` may stand for "too large". kernel/simplex.py gives the kernel's form of this function.
    """
    return oracle.box_excess(reach)


@small_step
def confine(ion: Record, thresholds: Floats, low: int, high: int) -> None:
    """Hold a candidate to the ranges from `low` to `high` in the tests to come."""
    ion.lower, ion.upper = thresholds[low], thresholds[high + 1]


@small_step
def box_cost(oracle: Any, progress: Record) -> int:
    """The cost of the box now set, or REJECTED. Once the budget is spent, every box is rejected untested."""
    if progress.steps < progress.test_steps or progress.cells + 1 >= progress.capacity:
        progress.complete = False
        return REJECTED
    progress.steps -= progress.test_steps
    progress.tests += 1
    excess = box_excess(oracle, progress.reach)
    return int(max(excess, 0.0) / COST_UNIT + 0.5) if excess <= progress.reach else REJECTED
