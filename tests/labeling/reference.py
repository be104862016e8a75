"""Labeling straight from its definition: one scipy LP for every cell of the grid. It shares no solving code."""

from itertools import product

import numpy as np
from scipy.optimize import linprog

from ionstream import Library, Signature

MAGNIFY = 1e3  # takes the solver's tolerances well under the 1e-9 of a label


def library_of(patterns):
    """A positive library from {name: {m/z: share}}."""
    return Library(Signature(name=name, polarity="positive", peaks=peaks) for name, peaks in patterns.items())


def as_set(labels):
    found = {frozenset(label.items()) for label in labels}
    assert len(found) == len(labels), "a label is listed twice"
    return found


class Problem:
    def __init__(self, library, spectrum):
        self.names = [signature.name for signature in library.signatures]
        channels = sorted({*spectrum, *(mz for signature in library.signatures for mz, _ in signature.peaks)})
        self.a = np.array([[dict(s.peaks).get(mz, 0) for s in library.signatures] for mz in channels])
        self.b = np.array([spectrum.get(mz, 0) for mz in channels]) / sum(spectrum.values())
        self.errors = np.r_[np.zeros(len(self.names)), np.ones(len(channels))]

    def _solve(self, cost, box, bound=None):
        eye = np.eye(len(self.b))
        rows, limits = np.block([[self.a, -eye], [-self.a, -eye]]), np.r_[self.b, -self.b]
        if bound is not None:
            rows, limits = np.vstack([rows, self.errors]), np.r_[limits, bound]
        bounds = [(low * MAGNIFY, high * MAGNIFY) for low, high in box] + [(0, None)] * len(self.b)
        return linprog(cost, rows, limits * MAGNIFY, bounds=bounds).fun / MAGNIFY

    def residual(self, box=None):
        return self._solve(self.errors, box or [(0, 1)] * len(self.names))

    def extent(self, members, bound):
        cost = np.r_[[name in members for name in self.names], np.zeros(len(self.b))]
        box = [(0, 1)] * len(self.names)
        return self._solve(cost, box, bound), -self._solve(-cost, box, bound)

    def cells(self, thresholds):
        """Every cell, as a label, with its least residual."""
        return {
            frozenset((name, r) for name, r in zip(self.names, ranges, strict=True) if r): self.residual(
                [thresholds[r : r + 2] for r in ranges]
            )
            for ranges in product(range(len(thresholds) - 1), repeat=len(self.names))
        }


def assert_same_findings(found, expected, tolerance=1e-7):
    """Two back ends may pick different best fits, and so list different absent, undetected ions; nothing else."""
    assert (found.status, found.label_count, found.count_is_exact) == (expected.status, expected.label_count, True)
    assert abs((found.residual or 0) - (expected.residual or 0)) <= 2e-9
    assert as_set(found.labels) == as_set(expected.labels)
    for ours, theirs in ((found.ions, expected.ions), (found.groups, expected.groups)):
        for name in ours.keys() | theirs.keys():
            if name in ours and name in theirs:
                assert ours[name].presence == theirs[name].presence, name
                assert abs(ours[name].min - theirs[name].min) <= tolerance, name
                assert abs(ours[name].max - theirs[name].max) <= tolerance, name
            else:
                extra = ours.get(name) or theirs[name]
                assert extra.min <= tolerance, name
                assert extra.presence == "absent" or ours is found.groups, name
