"""The trimmed distance, as one small mixed-integer program for each question.

HiGHS cannot warm-start these, and its time grows quickly with their size. So each holds only the ions that can matter
to its question, which is about ten times as fast as the whole library.
"""

from collections.abc import Sequence

import numpy as np

from ionstream.labeling.compiled import Floats, Integers, Records
from ionstream.labeling.highs.budget import Budget
from ionstream.labeling.highs.program import Program
from ionstream.labeling.library_arrays import Tables


class TrimmedProgram:
    """Answers what `Program` does."""

    def __init__(self, tables: Tables, ions: Records, channels: Integers, heights: Floats, budget: Budget) -> None:
        self._budget = budget
        self._tables, self._ions, self._spectrum = tables, ions, (channels, heights)
        self._with_priors = False
        self._needed = np.array([_can_help(tables, ion, channels) for ion in ions["ion"]], bool)

    def add_priors(self) -> None:
        self._with_priors = True
        self._needed |= self._tables.ions["in_prior"][self._ions["ion"]]

    def least_residual(self) -> float:
        program = self._program(self._needed)
        self._least = program.least_residual()
        self._quantities = np.zeros(len(self._ions))
        self._quantities[self._needed], self._fitted = program.best_fit()
        return self._least

    def best_fit(self) -> tuple[Floats, Floats]:
        return self._quantities, self._fitted

    def box_excess(self, reach: float) -> float:
        if np.all((self._ions["lower"] <= self._quantities) & (self._quantities <= self._ions["upper"])):
            return 0.0
        program = self._program(self._needed | (self._ions["lower"] > 0))
        return program.box_residual(cutoff=self._least + 2 * reach) - self._least

    def extreme(self, candidates: Sequence[int], direction: float, bound: float) -> float:
        held = self._needed.copy()
        held[list(candidates)] = True
        return self._program(held).extreme((np.cumsum(held) - 1)[list(candidates)].tolist(), direction, bound)

    def _program(self, held: Records) -> Program:
        program = Program(self._tables, self._ions[held], *self._spectrum, self._budget)
        if self._with_priors:
            program.add_priors()
        return program


def _can_help(tables: Tables, ion: int, channels: Integers) -> bool:
    """Whether an ion has more of its signature on the peaks than off them, once its worst strays are trimmed."""
    isotopes = tables.isotopes[tables.ions[ion].start : tables.ions[ion].stop]
    on_peaks = np.isin(isotopes["channel"], channels)
    strays = np.sort(isotopes["share"][~on_peaks])[: -tables.rules[0].trimmed]
    return bool(isotopes["share"][on_peaks].sum() > strays.sum())
