"""A block's best-fit tableau as sparse rows and columns, and pivots that leave it untouched.

Isotopes chain most ions into one block, but a push moves only the ions near it in m/z, and takes one or two pivots. So
a pivot here changes no entry. It keeps the new pivot row and column, and any other row or column is brought up to date
only when it is needed. This is the product form of the simplex method. Forgetting the pivots undoes them.

A `place` is a slot's position: the columns come first, then the rows. A `vector` is a row or a column, kept as a run of
terms. Its `magnitude` is the largest number that went into it, so its rounding errors are near that many units in the
last place.
"""

from typing import NamedTuple

import numpy as np

from ionstream.labeling.compiled import Floats, Record, Records, record_type, small_step, step

MOST_STEPS = 150
"""Of one push. A longer one is left to the dense tableau, since each pivot here makes the next cost more."""

_NEGLIGIBLE = 1e-15  # an entry this small is a few rounding errors of an entry of 1

# Places are unsigned, which spares numba its check for a negative index.
TERM = record_type(value=np.float64, place=np.uint32)
VECTOR = record_type(
    start=np.uint32,
    stop=np.uint32,
    magnitude=np.float64,
    pivots=np.int64,  # how many of the pivots it already includes
)
PLACE = record_type(
    in_fetched=np.uint32,  # its term in the vector last fetched, if that term names this place
    in_rates=np.uint32,  # the same for `rates`
    in_sum=np.float64,  # a column's entry in the row of a group's sum
)
PIVOT = record_type(row=np.uint32, column=np.uint32)
STATE = record_type(
    base_terms=np.int64,  # those of the best fit's tableau
    terms=np.int64,
    pivots=np.int64,
    rates=np.int64,
    rates_magnitude=np.float64,
    sum_row=np.int64,
)


class Sparse(NamedTuple):
    state: Records  # one record
    terms: Records
    vectors: Records  # by place; then the best fit's, by place; then each pivot's row and column
    places: Records
    pivots: Records
    rates: Records  # terms: how fast each row changes as the pushed variable moves


def make_sparse(columns: int, rows: int) -> Sparse:
    places = columns + rows + 1
    return Sparse(
        state=np.zeros(1, STATE),
        # Each entry is in a row and in a column, and each step fetches a row and a column.
        terms=np.zeros(2 * columns * rows + (MOST_STEPS + 2) * places, TERM),
        vectors=np.zeros(2 * places + 2 * (MOST_STEPS + 1), VECTOR),
        places=np.zeros(places, PLACE),
        pivots=np.zeros(MOST_STEPS + 1, PIVOT),
        rates=np.zeros(places, TERM),
    )


@step
def load_sparse(sparse: Sparse, block: Record, entries: Floats) -> None:
    """Take up a block's tableau, whose entries are given row after row."""
    terms = sparse.terms
    vectors = sparse.vectors
    state = sparse.state[0]
    columns = block.columns
    count = 0
    for column in range(columns):
        vectors[column].stop = 0
        vectors[column].magnitude = 1.0
    for row in range(block.rows):
        vector = vectors[columns + row]
        line = entries[row * columns :]
        vector.start = count
        for column in range(columns):
            terms[count].place = column
            terms[count].value = line[column]
            count += abs(line[column]) > _NEGLIGIBLE
        vector.stop = count
        vector.magnitude = 1.0
        for term in range(vector.start, vector.stop):
            crossing = vectors[terms[term].place]
            crossing.stop += 1
            crossing.magnitude = max(crossing.magnitude, abs(terms[term].value))
            vector.magnitude = max(vector.magnitude, abs(terms[term].value))
    for column in range(columns):
        vector = vectors[column]
        vector.start = count
        count += vector.stop
        vector.stop = vector.start
    for place in range(columns, columns + block.rows):
        for term in range(vectors[place].start, vectors[place].stop):
            crossing = vectors[terms[term].place]
            terms[crossing.stop].place = place
            terms[crossing.stop].value = terms[term].value
            crossing.stop += 1
    for place in range(columns + block.rows):
        vectors[place].pivots = 0
        vectors[len(sparse.places) + place] = vectors[place]
    state.base_terms = state.terms = count
    state.sum_row = columns + block.rows
    state.pivots = state.rates = 0


@small_step
def add_term(terms: Records, places: Records, start: int, stop: int, place: int, value: float) -> int:
    """Add to one entry of the vector that is being fetched, and return where that vector now stops."""
    term = places[place].in_fetched
    if start <= term < stop and terms[term].place == place:
        terms[term].value += value
        return stop
    places[place].in_fetched = stop
    terms[stop].place = place
    terms[stop].value = value
    return stop + 1


@small_step
def fetch(sparse: Sparse, place: int, is_row: bool) -> Record:
    """A row or column as the pivots so far have left it. It is kept where the next pivot expects its own."""
    terms = sparse.terms
    places = sparse.places
    state = sparse.state[0]
    source = sparse.vectors[place]
    kept = 2 * len(places) + is_row
    start = stop = state.terms
    magnitude = source.magnitude
    for term in range(source.start, source.stop):
        terms[stop] = terms[term]
        places[terms[term].place].in_fetched = stop
        stop += 1
    if not is_row and source.pivots == 0 and places[place].in_sum != 0.0:
        stop = add_term(terms, places, start, stop, state.sum_row, places[place].in_sum)
    for number in range(source.pivots, state.pivots):
        crossing = sparse.pivots[number].column if is_row else sparse.pivots[number].row
        term = places[crossing].in_fetched
        if start <= term < stop and terms[term].place == crossing:
            factor = terms[term].value if is_row else -terms[term].value
            terms[term].value = 0.0
            other = sparse.vectors[kept + 2 * number]
            magnitude = max(magnitude, abs(factor) * other.magnitude)
            for term in range(other.start, other.stop):
                stop = add_term(terms, places, start, stop, terms[term].place, factor * terms[term].value)
    state.terms = stop
    fetched = sparse.vectors[kept + 2 * state.pivots]
    fetched.start = start
    fetched.stop = stop
    fetched.magnitude = magnitude
    return fetched


@small_step
def keep_pivot(sparse: Sparse, row: int, column: int, line: Record) -> Record:
    """Let a row, just fetched as `line`, and a column change places. Returns the new column."""
    terms = sparse.terms
    places = sparse.places
    state = sparse.state[0]
    inverse = 1.0 / terms[places[column].in_fetched].value
    crossing = fetch(sparse, column, False)
    crossing.stop = state.terms = add_term(terms, places, crossing.start, crossing.stop, row, 0.0)
    for term in range(line.start, line.stop):
        terms[term].value *= -inverse
    for term in range(crossing.start, crossing.stop):
        terms[term].value *= inverse
    terms[places[column].in_fetched].value = terms[places[row].in_fetched].value = inverse
    line.magnitude *= abs(inverse)
    crossing.magnitude *= abs(inverse)
    sparse.pivots[state.pivots].row = row
    sparse.pivots[state.pivots].column = column
    state.pivots += 1
    line.pivots = crossing.pivots = state.pivots
    sparse.vectors[row] = line
    sparse.vectors[column] = crossing
    return crossing


@small_step
def add_to_rates(sparse: Sparse, vector: Record, factor: float) -> None:
    terms = sparse.terms
    places = sparse.places
    rates = sparse.rates
    state = sparse.state[0]
    count = state.rates
    for term in range(vector.start, vector.stop):
        place = terms[term].place
        at = places[place].in_rates
        if at < count and rates[at].place == place:
            rates[at].value += factor * terms[term].value
        else:
            places[place].in_rates = count
            rates[count].place = place
            rates[count].value = factor * terms[term].value
            count += 1
    state.rates = count
    state.rates_magnitude = max(state.rates_magnitude, abs(factor) * vector.magnitude)


@small_step
def forget_pivots(sparse: Sparse, slots: Records, saved_slots: Records) -> None:
    """Go back to the best fit. Only the places in a fetched vector or in the rates have changed."""
    state = sparse.state[0]
    for term in range(state.base_terms, state.terms):
        place = sparse.terms[term].place
        slots[place] = saved_slots[place]
        sparse.places[place].in_sum = 0.0
    for term in range(state.rates):
        slots[sparse.rates[term].place] = saved_slots[sparse.rates[term].place]
    for number in range(state.pivots):
        for place in (sparse.pivots[number].row, sparse.pivots[number].column):
            sparse.vectors[place] = sparse.vectors[len(sparse.places) + place]
    state.terms = state.base_terms
    state.pivots = state.rates = 0
    state.rates_magnitude = 0.0
