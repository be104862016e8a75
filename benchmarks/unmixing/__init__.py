"""The simulations of the three unmixing papers, with the papers' figures and pyMCR beside ours, and real peaks."""

from benchmarks.unmixing import cones, elution, overlap, real


def run() -> bool:
    results = [paper.run() for paper in (elution, overlap, cones, real)]
    return all(results)
