"""`linf`: one fit on HiGHS, then each block by itself on the kernel's simplex.

Any choice of one cell from each block is a label, and its cost is the greatest of theirs.
"""

import math
from bisect import bisect_left

import numpy as np

from ionstream.labeling.compiled import Floats, Integers, Record
from ionstream.labeling.distances.entries import compiled
from ionstream.labeling.distances.linf_blocks import Block, Rows, load_block, split_spectrum
from ionstream.labeling.distances.rows import best_distinct, lay_out, list_rows, listed_rows, room_for_labels
from ionstream.labeling.findings import NO_LABEL, Findings, set_ranges
from ionstream.labeling.highs.budget import Budget
from ionstream.labeling.highs.solving import SolverError
from ionstream.labeling.highs.spectrum import fit_spectrum, load_spectrum
from ionstream.labeling.kernel.sparse import make_sparse
from ionstream.labeling.kernel.tableau import Tableau
from ionstream.labeling.library_arrays import Tables
from ionstream.labeling.search.cells import Search
from ionstream.labeling.search.combine import MAX_COUNT, Ledger

_ENTRIES_A_STEP = 200
_STEPS_A_TEST = 25

_Measured = tuple[Block, Tableau, Record]


class LinfLabeler:
    def __init__(self, tables: Tables, findings: Findings, search: Search, ledger: Ledger) -> None:
        self._tables = tables
        self._findings = findings
        self._search = search
        self._ledger = ledger
        self._compile()

    def label_spectrum(self, pairs: Floats, polarity: int) -> bool:
        """Fill the findings for one polarity. False means that `min` and `max` are only outer bounds."""
        tables, findings, outcome = self._tables, self._findings, self._findings.outcome[0]
        if not load_spectrum(tables, pairs, polarity, findings):
            return True
        budget = Budget(int(tables.rules[0].work_budget))
        fit_spectrum(tables, findings, budget)
        if outcome.status == NO_LABEL:
            return True
        measured, unmeasured = [], []
        for block in split_spectrum(tables, findings):
            rows, columns = block.rows.matrix.shape
            programs = rows + 2 * (columns + len(block.leaders))  # a cold fit is about a warm program for each row
            if budget.afford(programs * (1 + rows * columns // _ENTRIES_A_STEP)):
                measured.append(self._measure(block))
            else:
                self._bound_simply(block)
                unmeasured.append(block)
        self._note_groups()
        lay_out(findings)
        cells = [self._best_fit_cell(block) for block in unmeasured]
        self._join(cells + self._search_blocks(measured))
        outcome.count_is_exact &= budget.enough
        return budget.enough

    def _compile(self) -> None:
        """Make each compiled call on a block with nothing in it."""
        none, no_values = np.zeros(0, np.int64), np.zeros(0)
        empty = Block(none, no_values, none, Rows(np.zeros((0, 0)), no_values, no_values, no_values))
        _, lp, shape = self._measure(empty)
        self._search.progress[0].axes = 0
        compiled.search_block(lp, shape, self._search, self._ledger, self._findings, self._tables.rules[0])
        self._first_combinations([np.zeros((1, self._findings.outcome[0].width), np.int64)], 1)

    def _measure(self, block: Block) -> _Measured:
        tables, findings, ions = self._tables, self._findings, self._findings.ions
        ions["group"][block.candidates] = tables.ions["group"][ions["ion"][block.candidates]]
        ions["leads_group"][block.leaders] = True
        lp, shape = load_block(block, ions, findings.outcome[0].residual)
        compiled.fit_and_measure(lp, make_sparse(shape.columns, shape.rows + 1), shape, tables, findings)
        _check(shape)
        return block, lp, shape

    def _note_groups(self) -> None:
        outcome = self._findings.outcome[0]
        ions = self._findings.ions[: outcome.ions]
        leaders = ions[ions["group_least"] > 0]
        outcome.groups = len(leaders)
        groups = self._findings.groups[: outcome.groups]
        groups["group"] = leaders["group"]
        groups["least"] = leaders["group_least"]
        groups["greatest"] = leaders["group_greatest"]

    def _bound_simply(self, block: Block) -> None:
        """Outer bounds that need no program."""
        for candidate, ceiling in zip(block.candidates, block.ceilings, strict=True):
            ion = self._findings.ions[candidate]
            if self._tables.ions[ion.ion].wanted:
                ion.greatest = ceiling
                set_ranges(ion, self._tables.thresholds, 0.0, ceiling)

    def _best_fit_cell(self, block: Block) -> Integers:
        ions = self._findings.ions[block.candidates]
        ranges = np.minimum(np.searchsorted(self._tables.thresholds[1:], ions["quantity"]), ions["high"])
        row = np.zeros(self._findings.outcome[0].width, np.int64)
        np.add.at(row, ions["word"], ranges << ions["shift"])
        return row[None]

    def _search_blocks(self, measured: list[_Measured]) -> list[Integers]:
        """Each block's best cells. Counts the labels too. Half of the budget is shared out evenly."""
        findings, search, rules = self._findings, self._search, self._tables.rules[0]
        outcome, progress = findings.outcome[0], search.progress[0]
        in_doubt = findings.ions["low"] < findings.ions["high"]
        measured = [entry for entry in measured if in_doubt[entry[0].candidates].any()]
        steps = int(rules.work_budget)
        reserve = steps // (2 * max(len(measured), 1))
        cells, count = [], 1
        for number, (block, lp, shape) in enumerate(measured):
            axes = block.candidates[in_doubt[block.candidates]]
            held_back = reserve * (len(measured) - 1 - number)
            search.axes[: len(axes)] = axes
            progress.axes = len(axes)
            progress.steps = steps - held_back
            progress.test_steps = _STEPS_A_TEST
            compiled.search_block(lp, shape, search, self._ledger, findings, rules)
            _check(shape)
            steps = progress.steps + held_back
            outcome.lp_calls += progress.tests
            count *= int(self._ledger.block_end[1])
            cells.append(listed_rows(findings))
        outcome.label_count = min(count, MAX_COUNT)
        outcome.count_is_exact &= count < MAX_COUNT
        return cells

    def _join(self, blocks: list[Integers]) -> None:
        """List the best labels: all that cost less than the last one listed, then the first that tie with it."""
        findings, most = self._findings, self._tables.rules[0].max_labels
        width, wanted = findings.outcome[0].width, room_for_labels(findings, most)
        costs = np.unique(np.concatenate([[0], *(cells[:, 0] for cells in blocks)])).tolist()

        def within(cost: int) -> list[Integers]:
            return [cells[cells[:, 0] <= cost] for cells in blocks]

        last = bisect_left(costs, wanted, hi=len(costs) - 1, key=lambda cost: math.prod(map(len, within(cost))))
        rows = self._first_combinations(within(costs[last]), wanted)
        rows[:, 0] = costs[last]
        if last:
            rows = best_distinct(np.vstack([_all_combinations(within(costs[last - 1]), width), rows]))
        list_rows(findings, rows, most)

    def _first_combinations(self, blocks: list[Integers], wanted: int) -> Integers:
        """The first combinations in the order of their ranges, whatever they cost."""
        findings, search = self._findings, self._search
        outcome, progress = findings.outcome[0], search.progress[0]
        progress.width = outcome.width
        progress.limit = 0
        outcome.labels = 1
        findings.labels[: outcome.width] = 0
        for cells in blocks:
            search.cells[: cells.size] = cells.ravel()
            search.cells[: cells.size : outcome.width] = 0
            progress.cells = len(cells)
            progress.blocks = 0
            outcome.labels = compiled.merge_block(search, self._ledger, findings.labels, outcome.labels, wanted)
        return listed_rows(findings)


def _all_combinations(blocks: list[Integers], width: int) -> Integers:
    rows = np.zeros((1, width), np.int64)
    for cells in blocks:
        costs = np.maximum.outer(rows[:, 0], cells[:, 0])
        rows = (rows[:, None] + cells).reshape(-1, width)
        rows[:, 0] = costs.ravel()
    return rows


def _check(shape: Record) -> None:
    if shape.failed:
        raise SolverError("the kernel met numerical trouble")
