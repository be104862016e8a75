"""Labels as a table, with a row of search/cells.py for each."""

import numpy as np

from ionstream.labeling.compiled import Integers, Records
from ionstream.labeling.findings import Findings
from ionstream.labeling.search.cells import lay_out_ranges


def listed_rows(findings: Findings) -> Integers:
    outcome = findings.outcome[0]
    return findings.labels[: outcome.labels * outcome.width].reshape(outcome.labels, outcome.width).copy()


def room_for_labels(findings: Findings, most: int) -> int:
    return min(most, len(findings.labels) // findings.outcome[0].width)


def list_rows(findings: Findings, rows: Integers, most: int) -> None:
    """Make the first rows the findings' labels."""
    listed = rows[: room_for_labels(findings, most)]
    findings.outcome[0].labels = len(listed)
    findings.labels[: listed.size] = listed.ravel()


def lay_out(findings: Findings) -> None:
    """Give the candidates their bits in a row. Those with one range need none, and are left at a mask of zero."""
    outcome = findings.outcome[0]
    ions = findings.ions[: outcome.ions]
    in_doubt = ions["low"] < ions["high"]
    axes = ions[in_doubt]
    outcome.width = lay_out_ranges(axes, len(axes))
    ions["word"] = 1
    ions[in_doubt] = axes


def repack(rows: Integers, source: Records, target: Records, width: int) -> Integers:
    """Rows laid out for the candidates `source`, in the layout of `target`: the same ions, with no fewer ranges."""
    packed = np.zeros((len(rows), width), np.int64)
    packed[:, 0] = rows[:, 0]
    np.add.at(packed[0], target["word"], (source["low"] - target["low"]) << target["shift"])
    packed[1:, 1:] = packed[0, 1:]
    moves = np.column_stack([source["word"], source["shift"], source["mask"], target["word"], target["shift"]])
    for word, shift, mask, new_word, new_shift in moves[source["mask"] > 0].tolist():
        packed[:, new_word] += ((rows[:, word] >> shift) & mask) << new_shift
    return packed


def best_distinct(rows: Integers) -> Integers:
    """Each cell once, at its least cost, in the order of labels."""
    rows = rows[np.lexsort((rows[:, 0], *rows.T[:0:-1]))]
    is_first = np.r_[True, (rows[1:, 1:] != rows[:-1, 1:]).any(axis=1)]
    rows = rows[is_first]
    return rows[np.argsort(rows[:, 0], kind="stable")]
