"""The compiled calls that the other distances make. Each is compiled when it is first called, and only then."""

from types import SimpleNamespace

import numpy as np

from ionstream.labeling.compiled import Record, entry
from ionstream.labeling.findings import Findings
from ionstream.labeling.kernel.extents import measure_block
from ionstream.labeling.kernel.simplex import solve
from ionstream.labeling.kernel.sparse import Sparse
from ionstream.labeling.kernel.spectrum import label_spectrum
from ionstream.labeling.kernel.tableau import Tableau, price, restore, save
from ionstream.labeling.library_arrays import Tables
from ionstream.labeling.record_fields import put_spectrum, put_transaction, room_needed
from ionstream.labeling.search.cells import Search
from ionstream.labeling.search.combine import Ledger, merge_block
from ionstream.labeling.search.labels import add_block, begin_labels


def _fit_and_measure(lp: Tableau, sparse: Sparse, block: Record, tables: Tables, findings: Findings) -> None:
    """Fit a block that is saved at a dual feasible start, then measure its ions and groups."""
    restore(lp, block)
    price(lp.block[0], lp.slots, lp.entries)
    block.least = solve(lp, np.inf)
    block.failed = not block.least < np.inf
    if block.failed:
        return
    save(lp, block)
    measure_block(lp, sparse, block, tables, findings)


def _search_block(
    lp: Tableau, block: Record, search: Search, ledger: Ledger, findings: Findings, rules: Record
) -> None:
    """Make the best cells of one measured block the findings' labels."""
    begin_labels(findings, search.progress[0])
    if search.progress[0].axes:
        restore(lp, block)
        add_block(lp, search, ledger, findings, rules)
        block.failed = lp.block[0].failed


compiled = SimpleNamespace(
    label_in_l1=entry(label_spectrum),
    fit_and_measure=entry(_fit_and_measure),
    search_block=entry(_search_block),
    merge_block=entry(merge_block),
    room_needed=entry(room_needed),
    put_spectrum=entry(put_spectrum),
    put_transaction=entry(put_transaction),
)
