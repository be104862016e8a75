"""The simulations of the three unmixing papers, with the papers' figures and pyMCR beside ours."""

from benchmarks.unmixing import cones, elution, overlap


def run() -> bool:
    results = [paper.run() for paper in (elution, overlap, cones)]
    return all(results)
