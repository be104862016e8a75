"""Join the cells of independent blocks: a label is one cell from each, with costs that sum within the limit."""

from typing import NamedTuple

import numpy as np

from ionstream.labeling.compiled import Floats, Integers, step
from ionstream.labeling.findings import Findings
from ionstream.labeling.search.cells import Search
from ionstream.labeling.search.heap import drop_top, push, replace_top

MAX_COUNT = 2**53
"""The largest count that every JSON reader holds exactly. A larger one is reported as this lower bound."""

_SUMS_A_STEP = 8  # how many sums of costs count as one step of the work budget
_MAX_TALLY = 1 << 20  # distinct costs; past this the count is a lower bound
_TALLIES = 3  # two that meet in the middle, and one to write the next into


class Ledger(NamedTuple):
    """Scratch space for joining. A tally lists rising costs with the number of ways to reach each."""

    merged: Integers
    costs: Integers  # of every block's cells, block after block
    block_end: Integers
    tally_costs: Integers  # three tallies, a row each
    tally_ways: Floats


def make_ledger(findings: Findings, search: Search) -> Ledger:
    tally = (_TALLIES, min(_SUMS_A_STEP * len(search.heap), _MAX_TALLY))
    return Ledger(
        merged=np.empty_like(findings.labels),
        costs=np.empty(len(search.heap) + len(search.axes), np.int64),  # and each block's start cell
        block_end=np.zeros(len(search.axes) + 1, np.int64),  # a 0, then at most one block per ion
        tally_costs=np.empty(tally, np.int64),
        tally_ways=np.empty(tally),
    )


@step
def merge_block(search: Search, ledger: Ledger, labels: Integers, count: int, wanted: int) -> int:
    """Replace the `count` best labels so far by the `wanted` best that add a cell of this block. Returns how many.

    Each cell walks down the labels so far; a heap picks the cell whose next combination is the best.
    """
    progress = search.progress[0]
    cells = search.cells
    heap = search.heap
    pointer = search.lookup
    width = progress.width
    size = 0
    noted = ledger.block_end[progress.blocks]
    for cell in range(progress.cells):
        if cells[cell * width] <= progress.limit:
            ledger.costs[noted + size] = cells[cell * width]
            for word in range(width):
                cells[cell * width + word] += labels[word]
            pointer[cell] = 0
            size = push(heap, size, cells, width, cell)
    progress.blocks += 1
    ledger.block_end[progress.blocks] = noted + size
    made = 0
    while size and made < wanted and cells[heap[0] * width] <= progress.limit:
        cell = heap[0]
        for word in range(width):
            ledger.merged[made * width + word] = cells[cell * width + word]
        made += 1
        pointer[cell] += 1
        if pointer[cell] == count:
            size = drop_top(heap, size, cells, width)
            continue
        label = pointer[cell] * width
        for word in range(width):
            cells[cell * width + word] += labels[label + word] - labels[label - width + word]
        replace_top(heap, size, cells, width, cell)
    for position in range(made * width):
        labels[position] = ledger.merged[position]
    return made


@step
def count_labels(search: Search, ledger: Ledger, work_budget: int) -> int:
    """Count the labels without listing them. Past the budget, `progress.complete` is cleared: a lower bound.

    The blocks are split between two tallies that meet in the middle, so the work is near the root of the count.
    """
    progress = search.progress[0]
    costs = ledger.tally_costs
    ways = ledger.tally_ways
    short = 0
    long = 1
    spare = 2
    short_size = long_size = 1
    costs[short, 0] = costs[long, 0] = 0
    ways[short, 0] = ways[long, 0] = 1.0
    progress.steps = _SUMS_A_STEP * work_budget
    for block in range(progress.blocks):
        short_size = _add_to_tally(search, ledger, block, short, short_size, spare)
        short, spare = spare, short
        if short_size > long_size:
            short, long, short_size, long_size = long, short, long_size, short_size
    total = 0.0
    ways_within = 0.0
    taken = 0
    for entry in range(long_size - 1, -1, -1):
        while taken < short_size and costs[short, taken] + costs[long, entry] <= progress.limit:
            ways_within += ways[short, taken]
            taken += 1
        total += ways[long, entry] * ways_within
    if total >= MAX_COUNT:
        progress.complete = False
        return MAX_COUNT
    return int(total)


@step
def _add_to_tally(search: Search, ledger: Ledger, block: int, source: int, entries: int, target: int) -> int:
    """Fill tally `target` with the sums of tally `source` and a block's costs, least first. Returns its size."""
    progress = search.progress[0]
    sums = search.cells
    heap = search.heap
    pointer = search.lookup
    costs = ledger.tally_costs
    ways = ledger.tally_ways
    size = 0
    for cell in range(ledger.block_end[block + 1] - ledger.block_end[block]):
        sums[cell] = ledger.costs[ledger.block_end[block] + cell]
        pointer[cell] = 0
        size = push(heap, size, sums, 1, cell)
    floor = progress.steps - progress.steps // (progress.blocks - block)
    made = 0
    while size and sums[heap[0]] <= progress.limit:
        if made and (progress.steps <= floor or made == costs.shape[1]):
            progress.complete = False
            break
        progress.steps -= 1
        cell = heap[0]
        if made == 0 or costs[target, made - 1] != sums[cell]:
            costs[target, made] = sums[cell]
            ways[target, made] = 0.0
            made += 1
        ways[target, made - 1] = min(ways[target, made - 1] + ways[source, pointer[cell]], MAX_COUNT)
        pointer[cell] += 1
        if pointer[cell] == entries:
            size = drop_top(heap, size, sums, 1)
        else:
            sums[cell] += costs[source, pointer[cell]] - costs[source, pointer[cell] - 1]
            replace_top(heap, size, sums, 1, cell)
    return made
