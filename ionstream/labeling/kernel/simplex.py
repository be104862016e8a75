"""A bounded dual simplex. It starts from wherever the last box left it, so the next box takes a few pivots."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from ionstream.labeling.compiled import OPTIONS, Floats, Record, Records, small_step, step
from ionstream.labeling.kernel.tableau import MIN_PIVOT, Tableau, move_column, pivot, price, rebuild
from ionstream.labeling.search.oracle import box_excess

PRIMAL_TOLERANCE = 1e-12
DUAL_TOLERANCE = 1e-12
MAX_WEAR = 1e5
"""Keeps rounding errors near 1e-11, a hundredth of the tolerance of a label."""

CROSSED, BLOCKED = -1, -2


@small_step
def pivot_limit(block: Record) -> int:
    """More pivots than this on one problem is taken as cycling."""
    return 100 + 20 * (block.rows + block.columns)


@small_step
def rest_on_bound(slot: Record, on_lower: bool) -> None:
    slot.floor, slot.ceiling = (0.0, np.inf) if on_lower else (-np.inf, 0.0)


@small_step
def _choose_column(slots: Records, row: Floats, columns: int, direction: float, most: float) -> tuple[int, float]:
    """Harris's ratio test: of the columns that first stop being best left alone, the one with the largest entry.

    Returns it, or -1 if none stops within `most`, and how far the row's slope has turned by then.
    """
    bound = most
    for column in range(columns):
        rate, slot = direction * row[column], slots[column]
        room = slot.reduced - slot.floor if rate > 0 else slot.ceiling - slot.reduced
        if abs(rate) > MIN_PIVOT and room + DUAL_TOLERANCE < bound * abs(rate):
            bound = max(room + DUAL_TOLERANCE, 0.0) / abs(rate)
    if bound == most:
        return -1, most
    best, best_rate, best_room = -1, MIN_PIVOT, 0.0
    for column in range(columns):
        rate, slot = direction * row[column], slots[column]
        room = slot.reduced - slot.floor if rate > 0 else slot.ceiling - slot.reduced
        if abs(rate) > best_rate and room <= bound * abs(rate):
            best, best_rate, best_room = column, abs(rate), room
    return best, max(best_room, 0.0) / best_rate


@step
def dual_step(block: Record, slots: Records, entries: Floats, row: int, direction: float, target: float) -> int:
    """Bring a row's variable to `target`, which lies in `direction`, at the least rise in the objective.

    Returns the column that it now rests in; CROSSED for a peak that is better left on the other side of its height;
    or BLOCKED if no column can move it.
    """
    columns = block.columns
    leaving, line = slots[columns + row], entries[row * columns :]
    turned = 0.0
    while True:
        column, turn = _choose_column(slots, line, columns, direction, 2.0 - turned if leaving.soft else np.inf)
        if column < 0 and not leaving.soft:
            return BLOCKED
        for other in range(columns):
            slots[other].reduced -= direction * turn * line[other]
        gap = direction * (target - leaving.value)
        block.objective += turn * gap
        turned += turn
        if column < 0:
            leaving.slope = -leaving.slope
            return CROSSED
        entering, rises = slots[column], direction * line[column] > 0
        entering.reduced = 0.0
        if entering.soft or abs(line[column]) * (entering.upper - entering.lower) >= gap - PRIMAL_TOLERANCE:
            break
        # Its whole span does not close the gap: it goes to its other bound, which saves a pivot, often a tiny one.
        move_column(block, slots, entries, column, entering.upper if rises else entering.lower)
        rest_on_bound(entering, not rises)
    move_column(block, slots, entries, column, entering.value + (target - leaving.value) / line[column])
    if entering.soft:
        entering.slope = 1.0 if rises else -1.0
    leaving.value, leaving.reduced = target, direction * turned
    if leaving.soft:
        leaving.reduced -= leaving.slope
        leaving.floor, leaving.ceiling = -1.0, 1.0
    else:
        rest_on_bound(leaving, direction > 0)
    pivot(block, slots, entries, row, column)
    return column


@step
def solve(lp: Tableau, cutoff: float) -> float:
    """The block's least objective. As the objective only rises, it stops at any value above `cutoff`.

    It is infinite if the priors leave no point in the box.
    """
    block, slots = lp.block[0], lp.slots
    for _ in range(pivot_limit(block)):
        worst, worst_gap, direction = -1, PRIMAL_TOLERANCE, 0.0
        for row in range(block.rows):
            basic = slots[block.columns + row]
            if basic.lower - basic.value > worst_gap and not (basic.soft and basic.slope < 0):
                worst, worst_gap, direction = row, basic.lower - basic.value, 1.0
            elif basic.value - basic.upper > worst_gap and not (basic.soft and basic.slope > 0):
                worst, worst_gap, direction = row, basic.value - basic.upper, -1.0
        if worst >= 0 and block.objective <= cutoff:
            basic = slots[block.columns + worst]
            target = basic.lower if direction > 0 else basic.upper
            if dual_step(block, slots, lp.entries, worst, direction, target) == BLOCKED:
                if not block.priors:
                    break  # every box holds a point, so only rounding can have done this
                _abandon_step(block, slots, lp.entries)
                return np.inf
        elif block.wear <= MAX_WEAR:
            return block.objective
        else:
            rebuild(lp)
            if block.failed:
                break
    block.failed = True
    return np.inf


@step
def _abandon_step(block: Record, slots: Records, entries: Floats) -> None:
    """Undo a step that was blocked half way, so that the next box starts from a dual feasible tableau."""
    wear = block.wear
    price(block, slots, entries)
    block.wear = wear
    for column in range(block.columns):
        slot = slots[column]
        on_lower = slot.reduced > 0
        bound = slot.lower if on_lower else slot.upper
        if not (slot.soft or slot.floor <= slot.reduced <= slot.ceiling) and abs(bound) < np.inf:
            rest_on_bound(slot, on_lower)
            move_column(block, slots, entries, column, bound)


@overload(box_excess, jit_options=OPTIONS)
def _compiled_box_excess(oracle: Any, reach: Any) -> Callable[..., float]:
    def solve_box(oracle: Any, reach: Any) -> float:
        block, slots = oracle.block[0], oracle.slots
        if block.failed:
            return np.inf
        for place in range(block.columns + block.rows):
            slot = slots[place]
            if slot.candidate >= 0:
                slot.lower, slot.upper = oracle.ions[slot.candidate].lower, oracle.ions[slot.candidate].upper
                bound = slot.lower if slot.floor == 0.0 else slot.upper
                if place < block.columns and slot.value != bound:
                    move_column(block, slots, oracle.entries, place, bound)
        return solve(oracle, block.least + reach) - block.least

    return solve_box
