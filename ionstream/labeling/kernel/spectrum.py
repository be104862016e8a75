"""Label one spectrum: fit each block, measure its ions and groups, then search it for cells."""

from typing import NamedTuple

import numpy as np

from ionstream.labeling.compiled import Floats, step
from ionstream.labeling.findings import Findings, begin_spectrum, set_bound
from ionstream.labeling.kernel.blocks import (
    Partition,
    bin_peaks,
    impose_priors,
    load_blocks,
    make_partition,
    screen_ions,
    split_blocks,
)
from ionstream.labeling.kernel.extents import measure_block
from ionstream.labeling.kernel.simplex import solve
from ionstream.labeling.kernel.sparse import Sparse, make_sparse
from ionstream.labeling.kernel.tableau import BLOCK, SLOT, Tableau, price, restore, save, take_up
from ionstream.labeling.library_arrays import Tables
from ionstream.labeling.search.cells import Search
from ionstream.labeling.search.combine import Ledger
from ionstream.labeling.search.labels import add_block, begin_labels, finish_labels

# A box test costs one step of the work budget, and one more for this many tableau entries, or words of a cell.
_ENTRIES_A_STEP = 200
_WORDS_A_STEP = 8


class Workspace(NamedTuple):
    findings: Findings
    search: Search
    ledger: Ledger
    parts: Partition
    lp: Tableau
    sparse: Sparse


def make_workspace(tables: Tables, findings: Findings, search: Search, ledger: Ledger) -> Workspace:
    """Room for the largest problem that the library allows. Pages that no spectrum touches cost no memory."""
    ions = len(tables.ions)
    covered_channels = np.count_nonzero(np.diff(tables.first_covering))
    rows = covered_channels + len(tables.priors) + 1  # the last is for a group's sum
    lp = Tableau(
        block=np.zeros(1, BLOCK),
        slots=np.zeros(ions + rows + 2, SLOT),  # one more for a group's sum, and one to swap through
        entries=np.empty(ions * rows),
        ions=findings.ions,
        matrices=np.empty(ions * rows),
        saved_slots=np.zeros(ions + rows + 1, SLOT),
        saved_entries=np.empty(ions * rows),
    )
    return Workspace(findings, search, ledger, make_partition(tables), lp, make_sparse(ions, int(rows)))


@step
def label_spectrum(tables: Tables, pairs: Floats, polarity: int, work: Workspace) -> bool:
    """Fill the findings for one polarity of a particle. False means numerical trouble: ask HiGHS instead."""
    findings = work.findings
    parts = work.parts
    outcome = findings.outcome[0]
    begin_spectrum(outcome)
    bin_peaks(pairs, polarity, parts.area, findings)
    if outcome.peaks == 0:
        return True
    for peak in range(outcome.peaks):
        parts.peak_at[findings.peaks[peak].channel] = peak
    screen_ions(tables, polarity, parts, findings)
    count = split_blocks(tables, parts, findings)
    load_blocks(tables, parts, findings, work.lp, count)
    residual, priors_cost = _fit_blocks(tables, parts, findings, work.lp, count)
    for peak in range(outcome.peaks):
        parts.peak_at[findings.peaks[peak].channel] = -1
    if not residual < np.inf:
        return False
    if set_bound(outcome, tables.rules[0], residual, residual - priors_cost):
        _measure_blocks(tables, work, count)
        _search_blocks(tables, work, count)
    failed = False
    for number in range(count):
        failed |= parts.blocks[number].failed
    return not failed


@step
def _fit_blocks(tables: Tables, parts: Partition, findings: Findings, lp: Tableau, count: int) -> tuple[float, float]:
    """Solve and save each block, and note the best fit. Returns its residual, and how much of that is due to priors."""
    residual = priors_cost = 0.0
    for number in range(count):
        block = parts.blocks[number]
        take_up(lp, block, lp.matrices)
        price(lp.block[0], lp.slots, lp.entries)
        block.least = solve(lp, np.inf)
        if block.priors and block.least < np.inf:
            impose_priors(tables, parts, lp, number)
            priors_cost -= block.least
            block.least = solve(lp, np.inf)
            priors_cost += block.least
        residual += block.least
        save(lp, block)
        for place in range(block.columns + block.rows):
            slot = lp.slots[place]
            if slot.candidate >= 0:
                findings.ions[slot.candidate].quantity = min(max(slot.value, slot.lower), slot.upper)
    for candidate in range(findings.outcome[0].ions):
        quantity = findings.ions[candidate].quantity
        ion = tables.ions[findings.ions[candidate].ion]
        for entry in range(ion.start, ion.stop):
            peak = parts.peak_at[tables.isotopes[entry].channel]
            if peak >= 0:
                findings.peaks[peak].fitted += quantity * tables.isotopes[entry].share
    for peak in range(findings.outcome[0].peaks):
        if parts.covers[peak].candidate < 0:
            residual += findings.peaks[peak].height
    return max(residual, 0.0), priors_cost


@step
def _measure_blocks(tables: Tables, work: Workspace, count: int) -> None:
    findings = work.findings
    parts = work.parts
    outcome = findings.outcome[0]
    ions = findings.ions
    for candidate in range(outcome.ions):
        group = ions[candidate].group
        if group >= 0 and parts.group_head[group] >= 0:
            ions[parts.group_head[group]].group_quantity += ions[candidate].quantity
    for number in range(count):
        measure_block(work.lp, work.sparse, parts.blocks[number], tables, findings)
    for candidate in range(outcome.ions):
        if ions[candidate].group_least > 0:
            extent = findings.groups[outcome.groups]
            extent.group = ions[candidate].group
            extent.least = ions[candidate].group_least
            extent.greatest = ions[candidate].group_greatest
            outcome.groups += 1


@step
def _search_blocks(tables: Tables, work: Workspace, count: int) -> None:
    """Search each block that has an ion in more than one range. Half of the budget is shared out evenly."""
    findings = work.findings
    search = work.search
    lp = work.lp
    rules = tables.rules[0]
    progress = search.progress[0]
    begin_labels(findings, progress)
    steps = rules.work_budget
    reserve = rules.work_budget // (2 * max(count, 1))
    for number in range(count):
        block = work.parts.blocks[number]
        progress.axes = 0
        for place in range(block.columns + block.rows):
            candidate = lp.saved_slots[block.first_slot + place].candidate
            if candidate >= 0 and findings.ions[candidate].low < findings.ions[candidate].high:
                search.axes[progress.axes] = candidate
                progress.axes += 1
        if progress.axes and not block.failed:
            held_back = reserve * (count - 1 - number)
            progress.steps = steps - held_back
            progress.test_steps = 1 + block.rows * block.columns // _ENTRIES_A_STEP + progress.width // _WORDS_A_STEP
            restore(lp, block)
            add_block(lp, search, work.ledger, findings, rules)
            block.failed = lp.block[0].failed
            steps = progress.steps + held_back
    finish_labels(search, work.ledger, findings, rules)
