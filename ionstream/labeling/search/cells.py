"""Cells of the threshold grid as rows of integers, and the scratch space that holds them.

A row is `[cost, word, word, ...]`. The cost is the cell's excess over the least residual, in whole COST_UNITs, so
that equal fits tie exactly whichever search reached them. The words pack each ion's range, earlier ions in higher
bits. So comparing rows orders labels by fit and then by ranges in library order, and adding the rows of cells from
different blocks gives the row of their combination.
"""

from typing import NamedTuple

import numpy as np

from ionstream.labeling.compiled import Floats, Integers, Record, Records, record_type, small_step, step
from ionstream.labeling.findings import Findings
from ionstream.labeling.library_arrays import Tables

COST_UNIT = 1e-10
REJECTED = 1 << 62  # in place of a cost, and above any
_WORD_BITS = 62  # so that adding words cannot overflow
_MAX_CELL_WORDS = 1 << 24  # 128 MB; a search that fills its room stops, and its count is not exact
_LEAST_ROW_WORDS = 2  # a cost and one word
_SPARE_BUCKETS = 64  # Crawling's first hash table must fit, however few the cells

PROGRESS = record_type(
    width=np.int64,  # integers in a row
    reach=np.float64,
    limit=np.int64,  # the reach, as a cost
    axes=np.int64,
    cells=np.int64,
    capacity=np.int64,
    steps=np.int64,  # what this block may still spend
    test_steps=np.int64,  # what one box test costs
    tests=np.int64,
    complete=np.bool_,
    blocks=np.int64,
)


class Search(NamedTuple):
    progress: Records  # one record
    ions: Records  # the candidates of the Findings
    thresholds: Floats
    axes: Integers  # the block's candidates that can be in more than one range
    cells: Integers
    heap: Integers
    lookup: Integers  # Crawling's hash table, then the pointers of a merge


def make_search(tables: Tables, findings: Findings) -> Search:
    # Each step of the budget can add a cell of the least width. The rest is for wider cells and the start cell.
    words = min(
        _LEAST_ROW_WORDS * tables.rules[0].work_budget + len(findings.labels) + len(tables.ions), _MAX_CELL_WORDS
    )
    return Search(
        progress=np.zeros(1, PROGRESS),
        ions=findings.ions,
        thresholds=tables.thresholds,
        axes=np.zeros(len(tables.ions), np.int64),
        cells=np.empty(words, np.int64),
        heap=np.empty(words // _LEAST_ROW_WORDS, np.int64),  # a place for each cell
        lookup=np.empty(2 * words + _SPARE_BUCKETS, np.int64),  # the table has under 4 buckets per cell
    )


@step
def lay_out_ranges(ions: Records, count: int) -> int:
    """Give each of the first `count` candidates its bits in a row, and return the width of a row."""
    word = 1
    free_bits = _WORD_BITS
    for position in range(count):
        ion = ions[position]
        bits = 0
        while (ion.high - ion.low) >> bits:
            bits += 1
        if bits > free_bits:
            word = word + 1
            free_bits = _WORD_BITS
        free_bits -= bits
        ion.word = word
        ion.shift = free_bits
        ion.mask = (1 << bits) - 1
    return word + 1


@small_step
def range_in(rows: Integers, start: int, ion: Record) -> int:
    return ion.low + ((rows[start + ion.word] >> ion.shift) & ion.mask)


@small_step
def same_cell(rows: Integers, first: int, second: int, width: int) -> bool:
    word = 1
    while word < width and rows[first * width + word] == rows[second * width + word]:
        word += 1
    return word == width
