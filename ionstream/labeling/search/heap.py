"""A binary heap of row numbers, least row first. numba's own heapq needs lists, which allocate."""

from ionstream.labeling.compiled import Integers, small_step, step


@small_step
def _before(rows: Integers, width: int, first: int, second: int) -> bool:
    word = 0
    while word < width - 1 and rows[first * width + word] == rows[second * width + word]:
        word += 1
    return rows[first * width + word] < rows[second * width + word]


@step
def push(heap: Integers, size: int, rows: Integers, width: int, row: int) -> int:
    """Add a row, and return the new size."""
    hole = size
    while hole and _before(rows, width, row, heap[(hole - 1) >> 1]):
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    heap[hole] = row
    return size + 1


@step
def replace_top(heap: Integers, size: int, rows: Integers, width: int, row: int) -> None:
    """Put `row` in the place of the least one. It may be that same row, grown."""
    hole = 0
    child = 1
    while child < size:
        if child + 1 < size and _before(rows, width, heap[child + 1], heap[child]):
            child += 1
        if not _before(rows, width, heap[child], row):
            break
        heap[hole] = heap[child]
        hole = child
        child = 2 * child + 1
    heap[hole] = row


@small_step
def drop_top(heap: Integers, size: int, rows: Integers, width: int) -> int:
    """Remove the least row, and return the new size."""
    replace_top(heap, size - 1, rows, width, heap[size - 1])
    return size - 1
