"""`ionstream label` from file to file, start-up included: on one core, on two, and on almost nothing."""

import filecmp
import os
import statistics
import tempfile
from pathlib import Path

from benchmarks.commands import Cost, measure
from benchmarks.workload import LIBRARY, SPECTRA, baseline_rate, particles, verdict
from ionstream import Labeler

COPIES = 40


def label_copies(folder: Path, copies: int, cores: int) -> tuple[float, Cost]:
    """The rate and the cost of labeling the recording that many times over. Nothing is cached between particles."""
    Labeler().warm_up()
    (folder / "in.txt").write_bytes(SPECTRA.read_bytes() * copies)
    os.sync()  # or the last run's output is flushed during this one
    cost = measure("label", folder / "in.txt", "--library", LIBRARY, "-o", folder / f"{cores}.jsonl", cores=cores)
    return copies * len(particles()) / cost.seconds, cost


def run() -> bool:
    baseline = baseline_rate()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (one, _), (two, _) = (label_copies(folder, COPIES, cores) for cores in (1, 2))
        same = filecmp.cmp(folder / "1.jsonl", folder / "2.jsonl", shallow=False)
        (folder / "ten.txt").write_text("-1\n".join([*SPECTRA.read_text().split("-1\n")[:10], ""]))
        ten, usage = (
            statistics.median(measure(*command, cores=2).seconds for _ in range(7))
            for command in (("label", folder / "ten.txt", "--library", LIBRARY), ("--help",))
        )
    print(f"label, {COPIES * len(particles()):,} particles: {one:,.0f} a second on one core, {two:,.0f} on two")
    return all(
        [
            verdict("label on one core over baseline", one / baseline, at_least=3_000),
            verdict("two cores over one", two / one, at_least=1.6),
            verdict("their outputs are the same bytes", same, at_least=1),
            verdict("seconds to label ten particles", ten, at_most=1.5),
            verdict("seconds for --help", usage, at_most=0.4),
        ]
    )
