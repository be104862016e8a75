"""Crawling: from the cell of the best fit, test the neighbours of every label found.

The distance must be convex, so that the labels are connected. The mass spectrum labeling report crawls breadth first.
This crawls from the best-fitting label first, so that a search cut short by the budget still holds the best ones.
"""

from typing import Any

from ionstream.labeling.compiled import Integers, small_step, step
from ionstream.labeling.search.cells import REJECTED, Search, range_in, same_cell
from ionstream.labeling.search.heap import drop_top, push
from ionstream.labeling.search.oracle import box_cost, confine

_FIRST_BUCKETS = 32  # a power of 2; the table doubles whenever it is half full
_PRIME = (1 << 31) - 1
_MIXER = 1540483477  # under 2**31, as the hash is, so that no product overflows


@step
def crawl(oracle: Any, search: Search) -> None:
    """Add to the start cell in `search.cells` every other label of the block, and their rejected neighbours."""
    progress = search.progress[0]
    cells = search.cells
    width = search.progress[0].width
    buckets = _index_cells(search.lookup, _FIRST_BUCKETS, cells, progress.cells, width)
    waiting = push(search.heap, 0, cells, width, 0)
    while waiting and progress.complete:
        label = search.heap[0]
        waiting = drop_top(search.heap, waiting, cells, width)
        for axis in range(progress.axes):
            ion = search.ions[search.axes[axis]]
            ion.at = range_in(cells, label * width, ion)
            confine(ion, search.thresholds, ion.at, ion.at)
        for axis in range(progress.axes):
            ion = search.ions[search.axes[axis]]
            for move in range(-1, 2, 2):
                if not (progress.complete and ion.low <= ion.at + move <= ion.high):
                    continue
                neighbour = progress.cells
                for word in range(1, width):
                    cells[neighbour * width + word] = cells[label * width + word]
                cells[neighbour * width + ion.word] += move * (1 << ion.shift)
                bucket = _find_bucket(search.lookup, buckets, cells, neighbour, width)
                if search.lookup[bucket] >= 0:
                    continue
                confine(ion, search.thresholds, ion.at + move, ion.at + move)
                cells[neighbour * width] = box_cost(oracle, progress)
                search.lookup[bucket] = neighbour
                progress.cells += 1
                if cells[neighbour * width] != REJECTED:
                    waiting = push(search.heap, waiting, cells, width, neighbour)
                if 2 * progress.cells > buckets:
                    buckets = _index_cells(search.lookup, 2 * buckets, cells, progress.cells, width)
            confine(ion, search.thresholds, ion.at, ion.at)


@small_step
def _find_bucket(index: Integers, buckets: int, cells: Integers, cell: int, width: int) -> int:
    """The bucket that holds this cell, or the free one where it belongs."""
    mixed = 0
    for word in range(1, width):
        mixed = ((mixed + cells[cell * width + word]) % _PRIME * _MIXER) % _PRIME
    bucket = (mixed >> 3) & (buckets - 1)
    while index[bucket] >= 0 and not same_cell(cells, index[bucket], cell, width):
        bucket = (bucket + 1) & (buckets - 1)
    return bucket


@step
def _index_cells(index: Integers, buckets: int, cells: Integers, count: int, width: int) -> int:
    for bucket in range(buckets):
        index[bucket] = -1
    for cell in range(count):
        index[_find_bucket(index, buckets, cells, cell, width)] = cell
    return buckets
