"""A bounded dual simplex. It starts from wherever the last box left it, so the next box takes a few pivots."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ionstream.labeling.compiled import Floats, Record, Records, compiled_form, small_step, step
from ionstream.labeling.kernel.tableau import MIN_PIVOT, Tableau, list_columns, move_column, pivot, price, rebuild
from ionstream.labeling.search.oracle import box_excess

PRIMAL_TOLERANCE = 1e-12
DUAL_TOLERANCE = 1e-12
MAX_WEAR = 1e5
"""Keeps rounding errors near 1e-11, a hundredth of the tolerance of a label."""

FLAT = 1e-11
"""A slope under this is rounding error on a flat stretch, as between two equal signatures."""

CROSSED = -1
BLOCKED = -2


@small_step
def pivot_limit(block: Record) -> int:
    """More pivots than this on one problem is taken as cycling."""
    return 100 + 20 * (block.rows + block.columns)


@small_step
def rest_on_bound(slot: Record, on_lower: bool) -> None:
    slot.floor, slot.ceiling = (0.0, np.inf) if on_lower else (-np.inf, 0.0)


@small_step
def room_of(column: Record, rate: float) -> float:
    """How far a column's reduced cost can move, against this rate, while the column is still best left alone."""
    return column.reduced - column.floor if rate > 0 else column.ceiling - column.reduced


@small_step
def turns_to_stop(column: Record, rate: float) -> tuple[float, float]:
    """How far a row's slope turns before this column stops being best left alone: exactly, and with the tolerance.

    Of its floor and its ceiling, the one that it moves toward gives the larger ratio, so no branch is needed.
    """
    if abs(rate) <= MIN_PIVOT:
        return np.inf, np.inf
    inverse = 1.0 / rate
    turn = max((column.reduced - column.floor) * inverse, (column.reduced - column.ceiling) * inverse)
    return turn, max(turn + DUAL_TOLERANCE * abs(inverse), 0.0)


@small_step
def _choose_column(slots: Records, row: Floats, listed: int, direction: float, most: float) -> tuple[int, float]:
    """Harris's ratio test: of the columns that first stop being best left alone, the one with the largest entry.

    Returns it, or -1 if none stops within `most`, and how far the row's slope has turned by then.
    """
    bound = most
    first = second = np.inf  # the two least turns
    best: Any = 0
    for position in range(listed):
        column = np.int64(slots[position].listed_column)
        turn, tolerated = turns_to_stop(slots[column], direction * row[column])
        bound = min(bound, tolerated)
        best += (column - best) * (turn < first)
        second = min(second, max(first, turn))
        first = min(first, turn)
    if bound == most:
        return -1, most
    if second <= bound:
        best_rate = 0.0
        for position in range(listed):
            column = np.int64(slots[position].listed_column)
            if abs(row[column]) > best_rate and turns_to_stop(slots[column], direction * row[column])[0] <= bound:
                best = column
                best_rate = abs(row[column])
    return best, max(room_of(slots[best], direction * row[best]), 0.0) / abs(row[best])


@step
def dual_step(block: Record, slots: Records, entries: Floats, row: int, direction: float, target: float) -> int:
    """Bring a row's variable to `target`, which lies in `direction`, at the least rise in the objective.

    Returns the column that it now rests in; CROSSED for a peak that is better left on the other side of its height;
    or BLOCKED if no column can move it.
    """
    columns = block.columns
    leaving = slots[columns + row]
    line = entries[row * columns :]
    listed = list_columns(slots, line, columns)
    turned = 0.0
    while True:
        column, turn = _choose_column(slots, line, listed, direction, 2.0 - turned if leaving.soft else np.inf)
        if column < 0 and not leaving.soft:
            return BLOCKED
        for position in range(listed):
            other = slots[position].listed_column
            slots[other].reduced -= direction * turn * line[other]
        gap = direction * (target - leaving.value)
        block.objective += turn * gap
        turned += turn
        if column < 0:
            leaving.slope = -leaving.slope
            return CROSSED
        entering = slots[column]
        rises = direction * line[column] > 0
        entering.reduced = 0.0
        if entering.soft or abs(line[column]) * (entering.upper - entering.lower) >= gap - PRIMAL_TOLERANCE:
            break
        # Its whole span does not close the gap: it goes to its other bound, which saves a pivot, often a tiny one.
        move_column(block, slots, entries, column, entering.upper if rises else entering.lower)
        rest_on_bound(entering, not rises)
    move_column(block, slots, entries, column, entering.value + (target - leaving.value) / line[column])
    if entering.soft:
        entering.slope = 1.0 if rises else -1.0
    leaving.value = target
    leaving.reduced = direction * turned
    if leaving.soft:
        leaving.reduced -= leaving.slope
        leaving.floor, leaving.ceiling = -1.0, 1.0
    else:
        rest_on_bound(leaving, direction > 0)
    pivot(block, slots, entries, row, column, listed)
    return column


@step
def solve(lp: Tableau, cutoff: float) -> float:
    """The block's least objective. As the objective only rises, it stops at any value above `cutoff`.

    It is infinite if the priors leave no point in the box.
    """
    block = lp.block[0]
    slots = lp.slots
    for _ in range(pivot_limit(block)):
        worst = -1
        worst_gap = PRIMAL_TOLERANCE
        for row in range(block.rows):
            basic = slots[block.columns + row]
            # A peak may lie on the side of its height that it is priced for.
            outside = max(basic.lower - basic.value, basic.value - basic.upper)
            gap = basic.slope * (basic.lower - basic.value) if basic.soft else outside
            worst += (row - worst) * (gap > worst_gap)
            worst_gap = max(gap, worst_gap)
        if worst >= 0 and block.objective <= cutoff:
            basic = slots[block.columns + worst]
            direction = 1.0 if basic.value < basic.lower else -1.0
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


@box_excess.register
def solve_box(oracle: Tableau, reach: float) -> float:
    """`box_excess` on the kernel."""
    block = oracle.block[0]
    slots = oracle.slots
    if block.failed:
        return np.inf
    for place in range(block.columns + block.rows):
        slot = slots[place]
        if slot.candidate >= 0:
            slot.lower = oracle.ions[slot.candidate].lower
            slot.upper = oracle.ions[slot.candidate].upper
            bound = slot.lower if slot.floor == 0.0 else slot.upper
            if place < block.columns and slot.value != bound:
                move_column(block, slots, oracle.entries, place, bound)
    return solve(oracle, block.least + reach) - block.least


@compiled_form(box_excess)
def _compiled_box_excess(oracle: Any, reach: Any) -> Callable[..., float]:
    return solve_box
