"""The push of extents.py on the dense tableau, which can be rebuilt from the signatures when rounding errors grow."""

import numpy as np

from ionstream.labeling.compiled import Record, small_step, step
from ionstream.labeling.kernel.simplex import BLOCKED, FLAT, MAX_WEAR, PRIMAL_TOLERANCE, dual_step, pivot_limit
from ionstream.labeling.kernel.tableau import MIN_PIVOT, Tableau, move_column, rebuild, restore


@step
def restore_with_sum(lp: Tableau, block: Record, group: int) -> int:
    """Take up a block with one more row, the group's summed quantity, and return that row's slot."""
    restore(lp, block)
    columns = block.columns
    place = block.columns + block.rows
    total = lp.slots[place]
    line = lp.entries[block.rows * columns :]
    matrix_line = lp.matrices[block.first_entry + block.rows * columns :]
    total.value = total.lower = total.slope = 0.0
    total.upper = np.inf
    total.home = place
    total.candidate = -1
    total.soft = False
    for column in range(columns):
        line[column] = matrix_line[column] = 0.0
    for other in range(place):
        slot = lp.slots[other]
        if slot.candidate >= 0 and lp.ions[slot.candidate].group == group:
            total.value += slot.value
            matrix_line[slot.home] = 1.0
            if other < columns:
                line[other] += 1.0
            else:
                for column in range(columns):
                    line[column] += lp.entries[(other - columns) * columns + column]
    lp.block[0].rows += 1
    return place


@small_step
def _first_bend(lp: Tableau, column: int, direction: float) -> tuple[int, float]:
    """The row that first meets a bound as a column moves, or -1 for the column's own, and the distance to it."""
    block = lp.block[0]
    mover = lp.slots[column]
    first = -1
    distance = mover.upper - mover.value if direction > 0 else mover.value - mover.lower
    for row in range(block.rows):
        rate = direction * lp.entries[row * block.columns + column]
        basic = lp.slots[block.columns + row]
        if abs(rate) > MIN_PIVOT and not (basic.soft and basic.slope * rate > 0):
            gap = basic.upper - basic.value if rate > 0 else basic.value - basic.lower
            if gap + PRIMAL_TOLERANCE < distance * abs(rate):
                first = row
                distance = max(gap, 0.0) / abs(rate)
    return first, max(distance, 0.0)


@step
def careful_push(lp: Tableau, place: int, direction: float, outcome: Record) -> tuple[float, float]:
    """How far a variable goes in `direction` within the slack, and how far within the reach."""
    block = lp.block[0]
    slots = lp.slots
    entries = lp.entries
    value = slots[place].value
    home = slots[place].home
    if place >= block.columns:
        place = dual_step(block, slots, entries, place - block.columns, direction, value)
        if place == BLOCKED:
            return value, value
    slots[place].floor, slots[place].ceiling = -np.inf, np.inf
    edge = value
    within_slack = True
    for _ in range(pivot_limit(block)):
        # One pivot into a nearly singular basis is as exact as a rebuild of it would be; the harm comes on leaving
        # it. A rebuilt basis may be such a one already.
        if (block.wear if block.rebuilt else block.inherited_wear) > MAX_WEAR:
            rebuild(lp)
            if block.failed:
                break
            place = 0
            while slots[place].home != home:
                place += 1
        slope = direction * slots[place].reduced
        excess = block.objective - block.least
        row, distance = _first_bend(lp, place, direction)
        if slope > FLAT:
            if within_slack and excess + slope * distance > outcome.slack:
                edge = value + direction * max(outcome.slack - excess, 0.0) / slope
                within_slack = False
            if excess + slope * distance > outcome.reach:
                return edge, value + direction * max(outcome.reach - excess, 0.0) / slope
        if row >= 0:
            value += direction * distance
        else:
            value = slots[place].upper if direction > 0 else slots[place].lower
        if within_slack:
            edge = value
        if row < 0:
            return edge, value
        move_column(block, slots, entries, place, value)
        basic = slots[block.columns + row]
        rising = direction * entries[row * block.columns + place] > 0
        back, bound = (-1.0, basic.upper) if rising else (1.0, basic.lower)
        if dual_step(block, slots, entries, row, back, bound) == BLOCKED:
            return edge, value
    block.failed = True
    return edge, value
