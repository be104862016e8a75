"""The compiled calls that the other distances make. Each is compiled when it is first called, and only then."""

from types import SimpleNamespace

import numpy as np

from ionstream.labeling.compiled import Bytes, Floats, Integers, Record, entry, source_digest
from ionstream.labeling.findings import Findings
from ionstream.labeling.kernel.extents import measure_block
from ionstream.labeling.kernel.simplex import solve
from ionstream.labeling.kernel.sparse import Sparse
from ionstream.labeling.kernel.spectrum import Workspace, label_spectrum
from ionstream.labeling.kernel.tableau import Tableau, price, restore, save
from ionstream.labeling.report import Writer, put_spectrum, put_transaction, room_needed
from ionstream.labeling.search.cells import Search
from ionstream.labeling.search.combine import Ledger, merge_block
from ionstream.labeling.search.labels import add_block, begin_labels
from ionstream.labeling.tables import Names, Tables


def _compile_lazily(digest: str) -> SimpleNamespace:
    def label_in_l1(tables: Tables, pairs: Floats, polarity: int, work: Workspace) -> bool:
        _ = digest
        return label_spectrum(tables, pairs, polarity, work)

    def fit_and_measure(lp: Tableau, sparse: Sparse, block: Record, tables: Tables, findings: Findings) -> None:
        """Fit a block that is saved at a dual feasible start, then measure its ions and groups."""
        _ = digest
        restore(lp, block)
        price(lp.block[0], lp.slots, lp.entries)
        block.least = solve(lp, np.inf)
        block.failed = not block.least < np.inf
        if block.failed:
            return
        save(lp, block)
        measure_block(lp, sparse, block, tables, findings)

    def search_block(
        lp: Tableau, block: Record, search: Search, ledger: Ledger, findings: Findings, rules: Record
    ) -> None:
        """Make the best cells of one measured block the findings' labels."""
        _ = digest
        begin_labels(findings, search.progress[0])
        if search.progress[0].axes:
            restore(lp, block)
            add_block(lp, search, ledger, findings, rules)
            block.failed = lp.block[0].failed

    def merge(search: Search, ledger: Ledger, labels: Integers, count: int, wanted: int) -> int:
        _ = digest
        return merge_block(search, ledger, labels, count, wanted)

    def room(tables: Tables, findings: Findings, names: Names) -> int:
        _ = digest
        return room_needed(tables, findings, names)

    def spectrum(
        out: Bytes, at: int, tables: Tables, findings: Findings, polarity: int, writer: Writer, stats: Record
    ) -> int:
        _ = digest
        return put_spectrum(out, at, tables, findings, polarity, writer, stats)

    def transaction(out: Bytes, at: int, writer: Writer) -> int:
        _ = digest
        return put_transaction(out, at, writer)

    return SimpleNamespace(
        label_in_l1=entry(label_in_l1),
        fit_and_measure=entry(fit_and_measure),
        search_block=entry(search_block),
        merge_block=entry(merge),
        room_needed=entry(room),
        put_spectrum=entry(spectrum),
        put_transaction=entry(transaction),
    )


compiled = _compile_lazily(source_digest("kernel", "search", "findings.py", "report.py", "tables.py", "writing.py"))
