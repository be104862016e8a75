"""Labeling straight from its definition: one scipy LP for every cell of the grid. It shares no solving code."""

from itertools import combinations, product

import numpy as np
from msgspec.structs import replace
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
    """`priors` are (weights by name, upper limit). A trimmed distance tries every choice of m/z to ignore."""

    def __init__(self, library, spectrum, distance="l1", priors=()):
        self.names = [signature.name for signature in library.signatures]
        channels = sorted({*spectrum, *(mz for signature in library.signatures for mz, _ in signature.peaks)})
        a = np.array([[dict(s.peaks).get(mz, 0) for s in library.signatures] for mz in channels])
        b = np.array([spectrum.get(mz, 0) for mz in channels]) / sum(spectrum.values())
        errors = np.ones((len(b), 1)) if distance == "linf" else np.eye(len(b))
        self.width = errors.shape[1]
        known = [[weights.get(name, 0) for name in self.names] + [0] * self.width for weights, _ in priors]
        self.rows = np.vstack([np.block([[a, -errors], [-a, -errors]]), *known])
        self.limits = np.r_[b, -b, [limit for _, limit in priors]]
        ignored = combinations(range(self.width), min(int(distance.partition(":")[2] or 0), self.width))
        self.costs = [np.r_[np.zeros(len(self.names)), ~np.isin(range(self.width), some)] for some in ignored]

    def _solve(self, cost, box, rows, limits):
        box = box or [(0, 1)] * len(self.names)
        bounds = [(low * MAGNIFY, high * MAGNIFY) for low, high in box] + [(0, None)] * self.width
        result = linprog(cost, rows, limits * MAGNIFY, bounds=bounds)
        return result.fun / MAGNIFY if result.success else np.inf

    def residual(self, box=None):
        return min(self._solve(cost, box, self.rows, self.limits) for cost in self.costs)

    def extent(self, members, bound):
        total = np.r_[[name in members for name in self.names], np.zeros(self.width)]
        within = [(None, np.vstack([self.rows, cost]), np.r_[self.limits, bound]) for cost in self.costs]
        least, greatest = (min(self._solve(sign * total, *system) for system in within) for sign in (1, -1))
        return least, -greatest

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


def projected(whole, ions):
    labels = {frozenset(pair for pair in label.items() if pair[0] in ions) for label in whole.labels}
    return replace(
        whole,
        labels=list(map(dict, labels)),
        label_count=len(labels),
        ions={name: ion for name, ion in whole.ions.items() if name in ions},
        groups={name: group for name, group in whole.groups.items() if set(name.split("|")) & set(ions)},
    )
