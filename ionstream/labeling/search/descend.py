"""The two searches that settle one axis after another, leaving the later axes free.

Depth-first search tests every range of an axis, and holds for any distance. Directional Bounding finds the two ends
of an axis by bisection and takes the ranges between on trust, which needs a convex distance. The mass spectrum
labeling report pins the later axes to the start cell while it bisects, and so misses labels; here they stay free.
"""

from typing import Any

from ionstream.labeling.compiled import Record, step
from ionstream.labeling.search.cells import REJECTED, Search, same_cell
from ionstream.labeling.search.oracle import box_cost, confine


@step
def descend(oracle: Any, search: Search, bisect: bool) -> None:
    """Add to the start cell in `search.cells` every other label of the block."""
    progress = search.progress[0]
    depth = 0
    arriving = True
    while depth >= 0 and progress.complete:
        ion = search.ions[search.axes[depth]]
        if not arriving:
            ion.at += 1
        elif bisect:
            _bound_axis(oracle, search, ion)
        else:
            ion.at = ion.low
            ion.last = ion.high
        arriving = False
        if ion.at > ion.last:
            confine(ion, search.thresholds, ion.low, ion.high)
            depth -= 1
            continue
        confine(ion, search.thresholds, ion.at, ion.at)
        is_cell = depth + 1 == progress.axes
        # A cell is always tested, because labels are ranked by their cost.
        cost = 0 if bisect and not is_cell else box_cost(oracle, progress)
        if cost == REJECTED:
            continue
        if is_cell:
            keep_cell(search, cost)
        else:
            depth = depth + 1
            arriving = True


@step
def _bound_axis(oracle: Any, search: Search, ion: Record) -> None:
    """Set `at` and `last` to the lowest and highest range of this axis that hold a label."""
    low, high = ion.low, ion.high
    while low < high:
        middle = (low + high) >> 1
        confine(ion, search.thresholds, low, middle)
        if box_cost(oracle, search.progress[0]) == REJECTED:
            low = middle + 1
        else:
            high = middle
    ion.at = low
    high = ion.high
    while low < high:
        middle = (low + high + 1) >> 1
        confine(ion, search.thresholds, middle, high)
        if box_cost(oracle, search.progress[0]) == REJECTED:
            high = middle - 1
        else:
            low = middle
    ion.last = high


@step
def keep_cell(search: Search, cost: int) -> None:
    """Store the cell that each axis is `at`, unless it is the start cell again."""
    progress = search.progress[0]
    cells = search.cells
    width = search.progress[0].width
    start = progress.cells * width
    cells[start] = cost
    for word in range(1, width):
        cells[start + word] = 0
    for axis in range(progress.axes):
        ion = search.ions[search.axes[axis]]
        cells[start + ion.word] += (ion.at - ion.low) << ion.shift
    if progress.cells == 0 or not same_cell(cells, 0, progress.cells, width):
        progress.cells += 1
