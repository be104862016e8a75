"""Tally each cluster's spectrum, sizes and times in one pass, and lay them out for the page and the figures."""

import math
from collections import Counter, defaultdict
from datetime import datetime
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import dendrogram, linkage

from ionstream.campaign.clusters.batches import Batch
from ionstream.campaign.clusters.profiles import Match, Profiles
from ionstream.labeling.matching.clusters import Clusters
from ionstream.particle import Polarity
from ionstream.views.report.survey import ALL, SIZE_BINS_A_DECADE, Timeline
from ionstream.views.spectrum import Mark

_NO_CLUSTER = " "  # No cluster can have this name.
_SMALLEST_UM, _LARGEST_UM = 0.001, 1_000
_NAMED_PEAKS = 14
_NAMED_FROM = 0.02  # of the tallest peak
_MZ_STEP = 50


class Spectrum(NamedTuple):
    """A mean spectrum at unsigned m/z, with the names of its tallest peaks."""

    peaks: list[tuple[int, float]]
    marks: list[Mark]
    end: int
    top: float


class Tree(NamedTuple):
    """Names from top to bottom, and each link as four points of (dot product, row)."""

    names: list[str]
    links: list[list[tuple[float, float]]]


class ClusterSurvey(Profiles):
    def __init__(self, clusters: Clusters) -> None:
        super().__init__(clusters)
        self.timeline = Timeline()
        self._sizes: dict[str, Counter[int]] = defaultdict(Counter)

    def add(self, batch: Batch) -> list[Match]:
        matches = super().add(batch)
        for match in matches:
            key = match.cluster or _NO_CLUSTER
            if match.time:
                self.timeline.add(match.time, [key])
            if match.diameter_um and _SMALLEST_UM <= match.diameter_um <= _LARGEST_UM:
                size_bin = math.floor(SIZE_BINS_A_DECADE * math.log10(match.diameter_um))
                self._sizes[key][size_bin] += 1
                self._sizes[ALL][size_bin] += 1
        return matches

    def size_edges(self) -> list[float]:
        """In µm. Empty if no particle has a diameter."""
        bins = self._size_bins()
        return [10 ** (number / SIZE_BINS_A_DECADE) for number in (*bins, bins.stop)] if bins else []

    def by_size(self, name: str | None) -> list[int]:
        """The counts of a cluster, of no cluster (None), or of every particle (ALL)."""
        return [self._sizes[_NO_CLUSTER if name is None else name][number] for number in self._size_bins()]

    def time_edges(self) -> list[datetime]:
        """Empty if no particle has a time."""
        if not self.timeline.span:
            return []
        bins = self.timeline.bins()
        return [self.timeline.start_of(number).replace(tzinfo=None) for number in (*bins, bins.stop)]

    def by_time(self, name: str | None) -> list[int]:
        return [self.timeline.counts[number][_NO_CLUSTER if name is None else name] for number in self.timeline.bins()]

    def spectrum(self, name: str | None, polarity: Polarity) -> Spectrum | None:
        if not self.of[name].has(polarity):
            return None
        peaks = self.of[name].peaks(polarity)
        top = peaks[0].share
        named = [peak for peak in peaks[:_NAMED_PEAKS] if peak.share >= _NAMED_FROM * top]
        marks = [Mark(abs(peak.mz), peak.share, peak.name, peak.sure) for peak in named]
        marks.sort(key=lambda mark: mark.mz)
        last = max(abs(peak.mz) for peak in peaks if peak.share >= _NAMED_FROM * top)
        end = _MZ_STEP * max(3, math.ceil((last + 5) / _MZ_STEP))
        return Spectrum([(abs(peak.mz), peak.share) for peak in peaks if abs(peak.mz) <= end], marks, end, top)

    def _size_bins(self) -> range:
        filled = self._sizes[ALL]
        return range(min(filled) - 1, max(filled) + 2) if filled else range(0)


def tree_of(clusters: Clusters, names: list[str]) -> Tree:
    """Average linkage on the dot products of the weights. The weights of one name are merged by their members."""
    if len(names) < 2:
        return Tree(names, [])
    merged: dict[str, np.ndarray] = {}
    for cluster in clusters:
        merged[cluster.name] = merged.get(cluster.name, 0) + max(cluster.members, 1) * cluster.weight
    laid = dendrogram(linkage([merged[name] for name in names], "average", "cosine"), no_plot=True)
    # SciPy puts the leaves at 5, 15, 25 and so on.
    links = [
        [(1 - distance, (place - 5) / 10) for distance, place in zip(distances, places, strict=True)]
        for distances, places in zip(laid["dcoord"], laid["icoord"], strict=True)
    ]
    return Tree([names[leaf] for leaf in laid["leaves"]], links)
