"""How each search's LP calls grow with labels (k), ions (n) and ranges (d), beside the labeling paper's bounds.

The paper proves at most k(2n + 1) calls for Crawling and about knd for DFS. Counts do not depend on the machine.
"""

import numpy as np

from benchmarks.baseline import PaperCrawling
from benchmarks.workload import LIBRARY, particles, verdict
from ionstream import Labeler, Library, Settings, Signature

SEARCHES = ("crawl", "dfs", "bounding")
EVERY = 4
PAPER_SAMPLE = 5


def count(library: Library, thresholds: tuple[float, ...]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Each spectrum's labels, and its calls by search. Spectra that ran out of budget are left out."""
    stats = {
        name: Labeler(library, Settings(algorithm=name, thresholds=thresholds)).encode_batch(particles()[::EVERY]).stats
        for name in SEARCHES
    }
    kept = np.all([row.count_is_exact[:, 0] & (row.label_count[:, 0] > 0) for row in stats.values()], axis=0)
    return stats["crawl"].label_count[kept, 0], {name: row.lp_calls[kept, 0] for name, row in stats.items()}


def with_twins(library: Library, copies: int) -> Library:
    """The library and copies of it moved to m/z that the spectra seldom reach: more ions, about the same labels."""
    return Library(
        Signature(name=f"{s.name}#{copy}", polarity="positive", peaks=[(mz + 2000 * copy, a) for mz, a in s.peaks])
        for copy in range(copies)
        for s in library.signatures
    )


def show(what: str, labels: np.ndarray, calls: dict[str, np.ndarray], ions: int, ranges: int) -> float:
    """Print a row of means, and give the largest share of its bound that any spectrum used."""
    bounds = {"crawl": labels * (2 * ions + 1), "dfs": labels * ions * ranges}
    means = [labels.mean(), *(calls[name].mean() for name in SEARCHES), *(bound.mean() for bound in bounds.values())]
    print(f"{what:<18}" + "".join(f"{mean:>12,.1f}" for mean in means))
    return max((calls[name] / bound).max() for name, bound in bounds.items())


def run() -> bool:
    library, default = Library.load(LIBRARY), Settings().thresholds
    print(f"{'Mean LP calls':<18}" + "".join(f"{name:>12}" for name in ("k", *SEARCHES, "k(2n+1)", "knd")))
    shares = []
    labels, calls = count(library, default)
    for low, high in ((1, 3), (4, 15), (16, 63), (64, 255), (256, 1023)):
        some = (low <= labels) & (labels <= high)
        chosen = {name: counts[some] for name, counts in calls.items()}
        shares.append(show(f"k {low} to {high}", labels[some], chosen, len(library), 3))
    for copies in (1, 2, 4):
        larger = with_twins(library, copies)
        shares.append(show(f"n = {len(larger)}", *count(larger, default), len(larger), 3))
    for ranges in (2, 3, 5, 9):
        thresholds = (0, *np.linspace(0.08, 0.08 + 0.1 * (ranges - 2), ranges - 1), 1)
        shares.append(show(f"d = {ranges}", *count(library, thresholds), len(library), ranges))
    paper = PaperCrawling(library, Settings())
    found = sum(paper.count_labels(particle) for particle in particles()[:: len(particles()) // PAPER_SAMPLE])
    print(f"The paper's own Crawling: {paper.calls / found:.0f} calls a label, with n = {len(library)}")
    return verdict("largest share of the paper's bound", max(shares), at_most=1)
