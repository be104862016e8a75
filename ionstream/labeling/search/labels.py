"""From each candidate's lowest and highest range to the label set: begin, add each block, finish."""

from typing import Any

from ionstream.labeling.compiled import Record, step
from ionstream.labeling.findings import Findings
from ionstream.labeling.library_arrays import BOUNDING, CRAWL
from ionstream.labeling.search.cells import COST_UNIT, Search, lay_out_ranges
from ionstream.labeling.search.combine import Ledger, count_labels, merge_block
from ionstream.labeling.search.crawl import crawl
from ionstream.labeling.search.descend import descend, keep_cell
from ionstream.labeling.search.oracle import confine


@step
def begin_labels(findings: Findings, progress: Record) -> None:
    """Start from the one label in which no block has chosen a cell."""
    outcome = findings.outcome[0]
    progress.width = outcome.width = lay_out_ranges(findings.ions, outcome.ions)
    progress.reach = outcome.reach
    progress.limit = int(outcome.reach / COST_UNIT + 0.5)
    progress.blocks = progress.tests = 0
    outcome.labels = 1
    for word in range(outcome.width):
        findings.labels[word] = 0


@step
def add_block(oracle: Any, search: Search, ledger: Ledger, findings: Findings, rules: Record) -> None:
    """Search the block whose `axes`, `steps` and `test_steps` are set, and join its cells to the labels."""
    progress = search.progress[0]
    outcome = findings.outcome[0]
    for axis in range(progress.axes):
        ion = search.ions[search.axes[axis]]
        ion.at = ion.low
        while ion.at < ion.high and search.thresholds[ion.at + 1] < ion.quantity:
            ion.at += 1
        confine(ion, search.thresholds, ion.low, ion.high)
    room_for_costs = len(ledger.costs) - len(search.axes) - ledger.block_end[progress.blocks]
    progress.capacity = min(len(search.cells) // progress.width, room_for_costs)
    progress.cells = 0
    progress.complete = True
    keep_cell(search, 0)
    if rules.search == CRAWL:
        crawl(oracle, search)
    else:
        descend(oracle, search, rules.search == BOUNDING)
    outcome.count_is_exact &= progress.complete
    outcome.labels = merge_block(search, ledger, findings.labels, outcome.labels, _room_for_labels(findings, rules))


@step
def finish_labels(search: Search, ledger: Ledger, findings: Findings, rules: Record) -> None:
    progress = search.progress[0]
    outcome = findings.outcome[0]
    outcome.label_count = outcome.labels
    outcome.lp_calls = progress.tests
    if outcome.labels == _room_for_labels(findings, rules):
        progress.complete = True
        outcome.label_count = max(count_labels(search, ledger, rules.work_budget), outcome.labels)
        outcome.count_is_exact &= progress.complete


@step
def _room_for_labels(findings: Findings, rules: Record) -> int:
    return min(rules.max_labels, len(findings.labels) // findings.outcome[0].width)
