"""The yardstick: the labeling paper's Crawling, one warm-started HiGHS LP on the whole problem for each cell."""

from collections import deque

import highspy
import numpy as np
from scipy import sparse

from ionstream import Library, Particle, Settings
from ionstream.particle import Polarity


class PaperCrawling:
    """Finds label sets only: no quantities, groups or records. One model serves every spectrum of a polarity."""

    def __init__(self, library: Library, settings: Settings, polarity: Polarity = "positive") -> None:
        self._is_negative = polarity == "negative"
        signatures = library.of_polarity(polarity)
        self._row_of = {mz: row for row, mz in enumerate(sorted({mz for s in signatures for mz, _ in s.peaks}))}
        self._ions, rows = len(signatures), len(self._row_of)
        self._thresholds, self._slack = np.array(settings.thresholds), settings.slack
        matrix = np.array([[dict(s.peaks).get(mz, 0.0) for s in signatures] for mz in self._row_of])
        model = sparse.hstack([sparse.csr_array(matrix), sparse.eye(rows), -sparse.eye(rows)], format="csr")
        columns = self._ions + 2 * rows
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._highs.addVars(columns, np.zeros(columns), np.full(columns, np.inf))
        self._highs.changeColsCost(2 * rows, np.arange(self._ions, columns, dtype=np.int32), np.ones(2 * rows))
        self._highs.addRows(rows, np.zeros(rows), np.zeros(rows), model.nnz, model.indptr, model.indices, model.data)
        self.calls = 0
        self._columns = np.arange(self._ions, dtype=np.int32)

    def count_labels(self, particle: Particle) -> int:
        peaks = [(int(abs(mz) + 0.5), area) for mz, area in particle.peaks if (mz < 0) == self._is_negative]
        total = sum(area for _, area in peaks)
        if not total:
            return 0
        heights = np.zeros(len(self._row_of))
        for mz, area in peaks:
            if mz in self._row_of:
                heights[self._row_of[mz]] += area / total
        for row, height in enumerate(heights):
            self._highs.changeRowBounds(row, height, height)
        bound = self._residual(np.zeros(self._ions), np.ones(self._ions)) + self._slack + 1e-9
        best = self._highs.getSolution().col_value[: self._ions]
        start = np.searchsorted(self._thresholds[1:-1], best).astype(np.uint8)
        queue, seen, labels = deque([start]), {start.tobytes()}, 0
        while queue:
            label = queue.popleft()
            labels += 1
            for ion, now in enumerate(label.tolist()):
                for moved in (now + 1, now - 1):
                    if 0 <= moved < len(self._thresholds) - 1:
                        cell = label.copy()
                        cell[ion] = moved
                        if cell.tobytes() not in seen:
                            seen.add(cell.tobytes())
                            if self._residual(self._thresholds[cell], self._thresholds[cell + 1]) <= bound:
                                queue.append(cell)
        return labels

    def _residual(self, lower: np.ndarray, upper: np.ndarray) -> float:
        self._highs.changeColsBounds(self._ions, self._columns, lower, upper)
        self._highs.run()
        self.calls += 1
        return self._highs.getObjectiveValue()
