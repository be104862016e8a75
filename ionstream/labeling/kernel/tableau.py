"""The dense simplex tableau of one block: its layout, and the arithmetic that keeps it true.

A block minimises `cost . x + sum_i |y_i - b_i|` with `y = Ax` on its peaks and `x` in a box. Each ion and each `y_i`
is a variable in a slot. The first slots are the tableau's columns (nonbasic, resting on a bound) and the rest are its
rows (basic): `row value = sum(entry * column value)`. A peak is a *soft* variable: both of its bounds are `b_i`, and
it may leave them at a price of 1 a unit, so it needs no pair of error variables.
"""

from typing import NamedTuple

import numpy as np

from ionstream.labeling.compiled import Floats, Record, Records, record_type, small_step, step

DUAL_DRIFT = 1e-11
MIN_PIVOT = 1e-11
_VANISHING = 1e-22  # entries shrink along a chain of isotopes; taking these for 0 keeps a long chain's rows short

SLOT = record_type(
    value=np.float64,
    lower=np.float64,
    upper=np.float64,
    # In a column: the objective's slope along it, and the slopes between which it is best left where it is.
    reduced=np.float64,
    floor=np.float64,
    ceiling=np.float64,
    # In a row, the objective's slope along it: an ion's cost, or -1 and 1 for a peak under and over its height.
    slope=np.float64,
    home=np.int16,  # its slot before any pivot
    candidate=np.int16,  # an ion's place in the Findings, else -1
    soft=np.bool_,
    basic=np.bool_,  # used only by `rebuild`
    # Scratch space for one pivot, which has nothing to do with this slot's variable.
    listed_column=np.uint16,
    listed_row=np.uint16,
)
BLOCK = record_type(
    columns=np.int64,
    rows=np.int64,
    priors=np.int64,  # how many of the rows are priors: hard variables, each a weighted sum of ions
    first_slot=np.int64,
    first_entry=np.int64,
    objective=np.float64,
    wear=np.float64,  # rounding errors since the last rebuild are near this many units in the last place
    inherited_wear=np.float64,  # the same, before the last pivot
    least=np.float64,
    rebuilt=np.bool_,
    failed=np.bool_,
)


class Tableau(NamedTuple):
    block: Records  # one record: the block in work
    slots: Records
    entries: Floats  # row after row
    ions: Records  # the candidates of the Findings
    # Every block of the spectrum, one after another, each with room for one more row.
    matrices: Floats
    saved_slots: Records
    saved_entries: Floats


@step
def restore(lp: Tableau, block: Record) -> None:
    """Take up a block as it was last saved."""
    take_up(lp, block, lp.saved_entries)


@small_step
def take_up(lp: Tableau, block: Record, entries: Floats) -> None:
    """Make a block the one in work, with its saved slots and its part of these entries."""
    lp.block[0] = block
    for slot in range(block.columns + block.rows):
        lp.slots[slot] = lp.saved_slots[block.first_slot + slot]
    copy_entries(entries[block.first_entry :], lp.entries, block.rows * block.columns)


@step
def save(lp: Tableau, block: Record) -> None:
    block.objective = lp.block[0].objective
    block.wear = lp.block[0].wear
    block.rebuilt = lp.block[0].rebuilt
    for slot in range(block.columns + block.rows):
        lp.saved_slots[block.first_slot + slot] = lp.slots[slot]
    copy_entries(lp.entries, lp.saved_entries[block.first_entry :], block.rows * block.columns)


@small_step
def copy_entries(source: Floats, target: Floats, count: int) -> None:
    for entry in range(count):
        target[entry] = source[entry]


@small_step
def move_column(block: Record, slots: Records, entries: Floats, column: int, value: float) -> None:
    """Give a column a new value; the rows and the objective follow."""
    change = value - slots[column].value
    slots[column].value = value
    block.objective += slots[column].reduced * change
    for row in range(block.rows):
        slots[block.columns + row].value += entries[row * block.columns + column] * change


@small_step
def swap_slots(slots: Records, first: int, second: int) -> None:
    slots[-1] = slots[first]
    slots[first] = slots[second]
    slots[second] = slots[-1]


@small_step
def list_columns(slots: Records, line: Floats, columns: int) -> int:
    """List the columns in which a row has an entry, in the slots' `listed_column`, and count them.

    Most entries are zero. A loop over this list has no branch that the processor must guess, and neither has this one.
    """
    count = 0
    for column in range(columns):
        slots[count].listed_column = column
        count += abs(line[column]) > _VANISHING
    return count


@step
def pivot(block: Record, slots: Records, entries: Floats, row: int, column: int, listed: int) -> None:
    """Let a row, whose columns are `listed`, and a column change places. No value changes."""
    columns = block.columns
    pivot_row = entries[row * columns :]
    scale = -1.0 / pivot_row[column]
    pivot_row[column] = 0.0
    crossed = 0
    for other_row in range(block.rows):
        slots[crossed].listed_row = other_row
        crossed += abs(entries[other_row * columns + column]) > _VANISHING
    pivot_row[column] = -1.0
    largest = largest_factor = 1.0
    for position in range(listed):
        other = slots[position].listed_column
        pivot_row[other] *= scale
        largest = max(largest, abs(pivot_row[other]))
    for number in range(crossed):
        target = entries[int(slots[number].listed_row) * columns :]
        factor = target[column]
        largest_factor = max(largest_factor, abs(factor))
        target[column] = 0.0
        for position in range(listed):
            other = slots[position].listed_column
            target[other] += factor * pivot_row[other]
    block.inherited_wear = block.wear
    block.wear += largest * largest_factor
    swap_slots(slots, column, columns + row)


@step
def rebuild(lp: Tableau) -> None:
    """Compute the tableau of the present basis afresh from the signatures, which clears its rounding errors."""
    block = lp.block[0]
    slots = lp.slots
    entries = lp.entries
    columns = block.columns
    block.rebuilt = True
    for slot in range(columns + block.rows):
        slots[slot].basic = slot >= columns
    for slot in range(columns + block.rows):
        while slots[slot].home != slot:
            swap_slots(slots, slot, int(slots[slot].home))
    copy_entries(lp.matrices[block.first_entry :], entries, block.rows * columns)
    for column in range(columns):
        if slots[column].basic:
            best = -1
            best_size = 0.0
            for row in range(block.rows):
                if not slots[columns + row].basic and abs(entries[row * columns + column]) > best_size:
                    best = row
                    best_size = abs(entries[row * columns + column])
            if best < 0:
                block.failed = True
                return
            pivot(block, slots, entries, best, column, list_columns(slots, entries[best * columns :], columns))
    price(block, slots, entries)
    for column in range(columns):
        # A column with large entries moves only a little before a row meets its bound, so its slope matters less.
        slot = slots[column]
        largest = 100.0
        if slot.floor <= slot.reduced <= slot.ceiling:
            continue
        for row in range(block.rows):
            largest = max(largest, abs(entries[row * columns + column]))
        if not slot.floor - DUAL_DRIFT * largest <= slot.reduced <= slot.ceiling + DUAL_DRIFT * largest:
            block.failed = True


@step
def price(block: Record, slots: Records, entries: Floats) -> None:
    """Compute the rows' values, the columns' reduced costs and the objective from the entries."""
    columns = block.columns
    block.objective = block.wear = block.inherited_wear = 0.0
    for column in range(columns):
        slots[column].reduced = 0.0 if slots[column].soft else slots[column].slope
        block.objective += slots[column].reduced * slots[column].value
    for row in range(block.rows):
        basic = slots[columns + row]
        line = entries[row * columns :]
        value = 0.0
        for position in range(list_columns(slots, line, columns)):
            other = slots[position].listed_column
            value += line[other] * slots[other].value
            slots[other].reduced += line[other] * basic.slope
        basic.value = value
        block.objective += basic.slope * (value - basic.lower if basic.soft else value)
