"""The least and greatest quantity of an ion or a group, over all fits within the bound.

The least residual with a quantity held at `t` is convex and piecewise linear in `t`. So the kernel pushes the
quantity away from the best fit, one dual step at each bend, until the residual has risen by the slack.
"""

import numpy as np

from ionstream.labeling.compiled import Record, small_step, step
from ionstream.labeling.findings import Findings, set_ranges
from ionstream.labeling.kernel.simplex import BLOCKED, MAX_WEAR, PRIMAL_TOLERANCE, dual_step, pivot_limit
from ionstream.labeling.kernel.tableau import MIN_PIVOT, Tableau, move_column, rebuild, restore
from ionstream.labeling.tables import Tables

_FLAT = 1e-11
"""A slope under this is rounding error on a flat stretch, as between two equal signatures."""


@step
def measure_ions(lp: Tableau, block: Record, tables: Tables, outcome: Record) -> None:
    """Set `min`, `max` and the ranges of a block's ions, except those plainly absent and out of the best fit."""
    first_threshold = tables.thresholds[1]
    for place in range(block.columns + block.rows):
        slot = lp.saved_slots[block.first_slot + place]
        if slot.candidate < 0 or not tables.ions[lp.ions[slot.candidate].ion].wanted:
            continue
        ion = lp.ions[slot.candidate]
        if place < block.columns and slot.value == 0.0 and slot.reduced * first_threshold > outcome.reach:
            continue
        least = 0.0
        # Taking an ion out raises the residual by no more than its quantity, unless a prior forbids it.
        if ion.quantity > outcome.slack or block.priors:
            restore(lp, block)
            ion.least, least = _push(lp, place, -1.0, outcome)
            block.failed |= lp.block[0].failed
        restore(lp, block)
        ion.greatest, greatest = _push(lp, place, 1.0, outcome)
        block.failed |= lp.block[0].failed
        set_ranges(ion, tables.thresholds, least, greatest)


@step
def measure_group(lp: Tableau, block: Record, tables: Tables, findings: Findings, group: int) -> None:
    """Add a group, whose members all lie in this block, to the findings if it is detected."""
    outcome = findings.outcome[0]
    extent = findings.groups[outcome.groups]
    extent.group = group
    extent.least, _ = _push(lp, _restore_with_sum(lp, block, tables, group), -1.0, outcome)
    block.failed |= lp.block[0].failed
    if extent.least > 0:
        extent.greatest, _ = _push(lp, _restore_with_sum(lp, block, tables, group), 1.0, outcome)
        block.failed |= lp.block[0].failed
        outcome.groups += 1


@step
def _restore_with_sum(lp: Tableau, block: Record, tables: Tables, group: int) -> int:
    """Take up a block with one more row, the group's summed quantity, and return that row's slot."""
    restore(lp, block)
    columns, place = block.columns, block.columns + block.rows
    total, line = lp.slots[place], lp.entries[block.rows * columns :]
    matrix_line = lp.matrices[block.first_entry + block.rows * columns :]
    total.value = total.lower = total.slope = 0.0
    total.upper, total.home, total.candidate, total.soft = np.inf, place, -1, False
    for column in range(columns):
        line[column] = matrix_line[column] = 0.0
    for other in range(place):
        slot = lp.slots[other]
        if slot.candidate >= 0 and tables.ions[lp.ions[slot.candidate].ion].group == group:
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
    block, mover = lp.block[0], lp.slots[column]
    first, distance = -1, mover.upper - mover.value if direction > 0 else mover.value - mover.lower
    for row in range(block.rows):
        rate, basic = direction * lp.entries[row * block.columns + column], lp.slots[block.columns + row]
        if abs(rate) > MIN_PIVOT and not (basic.soft and basic.slope * rate > 0):
            gap = basic.upper - basic.value if rate > 0 else basic.value - basic.lower
            if gap + PRIMAL_TOLERANCE < distance * abs(rate):
                first, distance = row, max(gap, 0.0) / abs(rate)
    return first, max(distance, 0.0)


@step
def _push(lp: Tableau, place: int, direction: float, outcome: Record) -> tuple[float, float]:
    """How far a variable goes in `direction` within the slack, and how far within the reach."""
    block, slots, entries = lp.block[0], lp.slots, lp.entries
    value, home = slots[place].value, slots[place].home
    if place >= block.columns:
        place = dual_step(block, slots, entries, place - block.columns, direction, value)
        if place == BLOCKED:
            return value, value
    slots[place].floor, slots[place].ceiling = -np.inf, np.inf
    edge, within_slack = value, True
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
        slope, excess = direction * slots[place].reduced, block.objective - block.least
        row, distance = _first_bend(lp, place, direction)
        if slope > _FLAT:
            if within_slack and excess + slope * distance > outcome.slack:
                edge, within_slack = value + direction * max(outcome.slack - excess, 0.0) / slope, False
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
        basic, rising = slots[block.columns + row], direction * entries[row * block.columns + place] > 0
        back, bound = (-1.0, basic.upper) if rising else (1.0, basic.lower)
        if dual_step(block, slots, entries, row, back, bound) == BLOCKED:
            return edge, value
    block.failed = True
    return edge, value
