"""The push of extents.py on the sparse tableau. It gives up, rather than go on, if its rounding errors grow."""

from typing import Any

import numpy as np

from ionstream.labeling.compiled import Record, Records, small_step, step
from ionstream.labeling.kernel.simplex import BLOCKED, CROSSED, FLAT, rest_on_bound, room_of, turns_to_stop
from ionstream.labeling.kernel.sparse import MOST_STEPS, Sparse, add_to_rates, fetch, forget_pivots, keep_pivot
from ionstream.labeling.kernel.tableau import MIN_PIVOT, swap_slots

GAVE_UP = -1.0
"""In place of a quantity."""

_LEAST_SIGNIFICANT = 1e-13  # of a vector's magnitude: a smaller entry may be nothing but rounding error
# A push's wear multiplies the worst cases of all its steps, so it is far above the true error in units of the last
# place. Up to this, quantities are within 1e-11 of the careful push's on real spectra and on the tests' hard libraries.
_MOST_WEAR = 1e11
_FAR = 1e300  # as good as infinite, and it can be multiplied by 0
_UNSOUND = -3  # beside CROSSED and BLOCKED


@step
def quick_push(
    sparse: Sparse, slots: Records, saved_slots: Records, columns: int, place: int, direction: float, outcome: Record
) -> tuple[float, float]:
    """How far a variable goes in `direction` within the slack, and how far within the reach; or GAVE_UP twice."""
    if columns <= place < sparse.state[0].sum_row:
        edge, value = _push_along_one_edge(sparse, slots, place, direction, outcome)
        if value != GAVE_UP:
            return edge, value
    state = sparse.state[0]
    rates = sparse.rates
    mover = place
    value = edge = slots[place].value
    excess = wear = 0.0
    within_slack = True
    # The row that must leave the basis, and the way that it is held back. A basic variable first leaves it itself.
    row = place
    back = direction
    bound = value
    if place < columns:
        row = -1
        add_to_rates(sparse, sparse.vectors[place], 1.0)
    for _ in range(MOST_STEPS):
        if row >= 0:
            column, step_wear = _dual_step(sparse, slots, row, back, bound)
            wear += step_wear
            if column == _UNSOUND:
                wear = np.inf
                break
            if column == BLOCKED:
                break
            mover = column if row == mover else mover
        moving = slots[mover]
        moving.floor = -np.inf
        moving.ceiling = np.inf
        slope = direction * moving.reduced
        bend, distance = _first_bend(sparse, slots, moving, direction)
        if slope > FLAT:
            if within_slack and excess + slope * distance > outcome.slack:
                edge = value + direction * max(outcome.slack - excess, 0.0) / slope
                within_slack = False
            if excess + slope * distance > outcome.reach:
                distance = max(outcome.reach - excess, 0.0) / slope
                value += direction * distance
                wear = (wear + state.rates_magnitude * distance) / min(slope, 1.0)
                break
        wear += state.rates_magnitude * distance
        value = value + direction * distance if bend >= 0 else (moving.upper if direction > 0 else moving.lower)
        edge = value if within_slack else edge
        if bend < 0:
            break
        excess += slope * distance
        moving.value = value
        for term in range(state.rates):
            slots[rates[term].place].value += rates[term].value * direction * distance
        if abs(rates[bend].value) < _LEAST_SIGNIFICANT * state.rates_magnitude:
            wear = np.inf
            break
        row = int(rates[bend].place)
        back, bound = (-1.0, slots[row].upper) if direction * rates[bend].value > 0 else (1.0, slots[row].lower)
    else:
        wear = np.inf
    slots[place] = saved_slots[place]
    forget_pivots(sparse, slots, saved_slots)
    return (edge, value) if wear <= _MOST_WEAR else (GAVE_UP, GAVE_UP)


@small_step
def _first_bend(sparse: Sparse, slots: Records, mover: Record, direction: float) -> tuple[int, float]:
    """The rate whose row first meets a bound, or -1 if the mover meets its own, and the distance to it."""
    first = -1
    distance = min(mover.upper - mover.value if direction > 0 else mover.value - mover.lower, _FAR)
    for term in range(sparse.state[0].rates):
        reached = _distance_to_bound(slots[sparse.rates[term].place], direction * sparse.rates[term].value)
        first += (term - first) * (reached < distance)
        distance = min(distance, reached)
    return first, max(distance, 0.0)


@small_step
def _distance_to_bound(basic: Record, rate: float) -> float:
    """How far the mover goes before a row that changes at this rate meets a bound. A peak may move off its height."""
    if abs(rate) <= MIN_PIVOT:
        return np.inf
    inverse = 1.0 / rate
    distance = max((basic.upper - basic.value) * inverse, (basic.lower - basic.value) * inverse, 0.0)
    return distance + _FAR * (basic.soft & (basic.slope * rate > 0))


@small_step
def _push_along_one_edge(
    sparse: Sparse, slots: Records, place: int, direction: float, outcome: Record
) -> tuple[float, float]:
    """Half of all pushes of a basic ion spend the slack before the first bend, which shows without any pivot."""
    terms = sparse.terms
    moving = slots[place]
    line = sparse.vectors[place]
    column, slope, entry = _choose_column(terms, slots, line, direction, np.inf)
    if column < 0 or slope <= FLAT:
        return GAVE_UP, GAVE_UP
    entering = slots[column]
    crossing = sparse.vectors[column]
    rate = direction / entry  # of the entering column
    distance = np.inf if entering.soft else (entering.upper - entering.lower) * abs(entry)
    for term in range(crossing.start, crossing.stop):
        distance = min(distance, _distance_to_bound(slots[terms[term].place], rate * terms[term].value))
    wear = (line.magnitude + crossing.magnitude) * abs(rate) * outcome.reach / slope**2
    if slope * distance <= outcome.reach or wear > _MOST_WEAR:
        return GAVE_UP, GAVE_UP
    return moving.value + direction * outcome.slack / slope, moving.value + direction * outcome.reach / slope


@small_step
def _dual_step(sparse: Sparse, slots: Records, row: int, direction: float, bound: float) -> tuple[int, float]:
    """Hold a row on the bound that it has just met. Returns what `dual_step` does, and the wear that this adds."""
    terms = sparse.terms
    leaving = slots[row]
    line = fetch(sparse, row, True)
    column, turn, entry = _choose_column(terms, slots, line, direction, 2.0 if leaving.soft else np.inf)
    if column < 0 and not leaving.soft:
        return (BLOCKED if line.magnitude * _LEAST_SIGNIFICANT < MIN_PIVOT else _UNSOUND), 0.0
    for term in range(line.start, line.stop):
        slots[terms[term].place].reduced -= direction * turn * terms[term].value
    wear = turn * line.magnitude
    if column < 0:
        leaving.slope = -leaving.slope
        return CROSSED, wear
    entering = slots[column]
    if abs(entry) < _LEAST_SIGNIFICANT * line.magnitude:
        return _UNSOUND, wear
    entering.reduced = 0.0
    if entering.soft:
        entering.slope = 1.0 if direction * entry > 0 else -1.0
    leaving.value = bound
    leaving.reduced = direction * turn
    if leaving.soft:
        leaving.reduced -= leaving.slope
        leaving.floor = -1.0
        leaving.ceiling = 1.0
    else:
        rest_on_bound(leaving, direction > 0)
    swap_slots(slots, column, row)
    # With no rates yet, the row is the pushed variable, whose rates are the new column itself.
    factor = 1.0
    if sparse.state[0].rates:
        factor = -sparse.rates[sparse.places[row].in_rates].value
        sparse.rates[sparse.places[row].in_rates].value = 0.0
    add_to_rates(sparse, keep_pivot(sparse, row, column, line), factor)
    return column, wear


@small_step
def _choose_column(
    terms: Records, slots: Records, line: Record, direction: float, most: float
) -> tuple[int, float, float]:
    """Harris's ratio test, as in simplex.py. It also returns the column's entry."""
    run = terms[line.start : line.stop]
    bound = most
    first = second = np.inf
    best = 0
    for term in range(len(run)):
        turn, tolerated = turns_to_stop(slots[run[term].place], direction * run[term].value)
        bound = min(bound, tolerated)
        best += (term - best) * (turn < first)
        second = min(second, max(first, turn))
        first = min(first, turn)
    if bound == most:
        return -1, most, 0.0
    if second <= bound:
        best_rate = 0.0
        for term in range(len(run)):
            rate = direction * run[term].value
            if abs(rate) > best_rate and turns_to_stop(slots[run[term].place], rate)[0] <= bound:
                best = term
                best_rate = abs(rate)
    column: Any = np.int64(run[best].place)
    entry = run[best].value
    return column, max(room_of(slots[column], direction * entry), 0.0) / abs(entry), entry
