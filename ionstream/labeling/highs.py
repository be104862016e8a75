"""The reference back end: HiGHS on the whole problem, with none of the kernel's screening, blocks or pivoting."""

import highspy
import numpy as np

from ionstream.errors import IonstreamError
from ionstream.labeling.compiled import Floats, Integers, Record
from ionstream.labeling.findings import Findings, add_candidate, begin_spectrum, set_bound, set_ranges
from ionstream.labeling.search.cells import Search
from ionstream.labeling.search.combine import Ledger
from ionstream.labeling.search.labels import add_block, begin_labels, finish_labels
from ionstream.labeling.tables import CHANNELS, Tables

_STEPS_A_TEST = 25
_MAGNIFY = 1e3
"""HiGHS's tolerances stop at 1e-10, too near a label's 1e-9. It is given a spectrum this many times as large."""

_OPTIONS: dict[str, bool | float | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}


class SolverError(IonstreamError):
    """HiGHS could not solve a problem that has a solution."""


class Program:
    """Minimise the residual `r = sum(over + under)`, where `Ax - over + under = b`. The ions are the first columns."""

    def __init__(self, tables: Tables, findings: Findings) -> None:
        outcome = findings.outcome[0]
        self._ions = findings.ions[: outcome.ions]
        self._least = 0.0
        peaks = findings.peaks[: outcome.peaks]
        isotopes = tables.isotopes[np.isin(tables.isotopes["ion"], self._ions["ion"])]
        channels = np.union1d(isotopes["channel"], peaks["channel"])
        self._peak_rows = np.searchsorted(channels, peaks["channel"])
        self._rows = np.searchsorted(channels, isotopes["channel"])
        self._columns = np.searchsorted(self._ions["ion"], isotopes["ion"])
        self._shares = np.array(isotopes["share"])
        self._heights = np.zeros(len(channels))
        self._heights[self._peak_rows] = peaks["height"] * _MAGNIFY

        self._highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._build()

    def _build(self) -> None:
        ions, rows = len(self._ions), len(self._heights)
        each = np.arange(rows)
        self._residual = ions + 2 * rows
        self._highs.addVars(self._residual + 1, np.zeros(self._residual + 1), np.full(self._residual + 1, np.inf))
        self._add_rows(
            self._heights,
            self._heights,
            np.r_[self._rows, each, each],
            np.r_[self._columns, ions + each, ions + rows + each],
            np.r_[self._shares, -np.ones(rows), np.ones(rows)],
        )
        errors = np.arange(ions, self._residual + 1)
        self._add_rows(np.zeros(1), np.zeros(1), np.zeros_like(errors), errors, np.r_[np.ones(2 * rows), -1.0])
        self._highs.changeColCost(self._residual, 1.0)

    def _add_rows(self, lower: Floats, upper: Floats, rows: Integers, columns: Integers, values: Floats) -> None:
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(len(lower))).astype(np.int32)
        self._highs.addRows(
            len(lower), lower, upper, len(order), starts, columns[order].astype(np.int32), values[order]
        )

    def _solve(self) -> float:
        for _ in range(2):
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                return self._highs.getObjectiveValue() / _MAGNIFY
            self._highs.clearSolver()  # a warm start can be what went wrong
        raise SolverError(f"HiGHS could not fit a spectrum: {self._highs.modelStatusToString(status)}")

    def box_excess(self, reach: float) -> float:
        count = len(self._ions)
        lower, upper = self._ions["lower"] * _MAGNIFY, self._ions["upper"] * _MAGNIFY
        self._highs.changeColsBounds(count, np.arange(count, dtype=np.int32), lower, upper)
        return self._solve() - self._least

    def fit(self) -> tuple[float, Floats, Floats]:
        """The least residual, the quantities that give it, and their signal at each peak."""
        self._least = max(self.box_excess(np.inf), 0.0)
        quantities = np.clip(np.array(self._highs.getSolution().col_value[: len(self._ions)]) / _MAGNIFY, 0, 1)
        signal = np.bincount(self._rows, self._shares * quantities[self._columns], len(self._heights))
        return self._least, quantities, signal[self._peak_rows]

    def extreme(self, candidates: range, direction: float, excess: float) -> float:
        """The least (direction -1) or greatest (1) summed quantity within `excess` of the least residual."""
        columns = np.array([*candidates, self._residual], np.int32)
        self._highs.changeColBounds(self._residual, 0.0, (self._least + excess) * _MAGNIFY)
        self._highs.changeColsCost(len(columns), columns, np.r_[np.full(len(candidates), -direction), 0.0])
        value = -direction * self._solve()
        self._highs.changeColBounds(self._residual, 0.0, np.inf)
        self._highs.changeColsCost(len(columns), columns, np.r_[np.zeros(len(candidates)), 1.0])
        return value


def label_spectrum(
    tables: Tables, pairs: Floats, polarity: int, findings: Findings, search: Search, ledger: Ledger
) -> None:
    """Fill the findings for one polarity of a particle."""
    outcome, rules = findings.outcome[0], tables.rules[0]
    begin_spectrum(outcome)
    _bin_peaks(pairs, polarity, findings)
    if outcome.peaks == 0:
        return
    for ion in range(tables.first_ion[polarity], tables.first_ion[polarity + 1]):
        add_candidate(outcome, findings.ions, ion)
    ions = findings.ions[: outcome.ions]
    program = Program(tables, findings)
    residual, ions["quantity"], findings.peaks["fitted"][: outcome.peaks] = program.fit()
    if not set_bound(outcome, rules, residual):
        return
    for candidate, ion in enumerate(ions):
        _measure_ion(program, ion, range(candidate, candidate + 1), tables.thresholds, outcome)
    _measure_groups(program, tables, polarity, findings)

    progress, axes = search.progress[0], np.flatnonzero(ions["low"] < ions["high"])
    begin_labels(findings, progress)
    if len(axes):
        search.axes[: len(axes)] = axes
        progress.axes, progress.steps, progress.test_steps = len(axes), rules.work_budget, _STEPS_A_TEST
        add_block(program, search, ledger, findings, rules)
    finish_labels(search, ledger, findings, rules)


def _bin_peaks(pairs: Floats, polarity: int, findings: Findings) -> None:
    mz, areas = pairs[0::2], pairs[1::2]
    kept = ((mz < 0) == polarity) & (areas > 0)
    if kept.any():
        summed = np.bincount(np.floor(np.abs(mz[kept]) + 0.5).astype(np.int64), areas[kept] / areas[kept].max())
        whole = np.flatnonzero(summed)
        findings.outcome[0].peaks = len(whole)
        findings.peaks["channel"][: len(whole)] = polarity * CHANNELS + whole
        findings.peaks["height"][: len(whole)] = summed[whole] / summed.sum()


def _measure_ion(program: Program, ion: Record, column: range, thresholds: Floats, outcome: Record) -> None:
    least = program.extreme(column, -1.0, outcome.reach) if ion.quantity > 0 else 0.0
    set_ranges(ion, thresholds, least, program.extreme(column, 1.0, outcome.reach))
    if ion.quantity > 0:
        ion.least = program.extreme(column, -1.0, outcome.slack)
    if ion.quantity > 0 or ion.high:
        ion.greatest = program.extreme(column, 1.0, outcome.slack)


def _measure_groups(program: Program, tables: Tables, polarity: int, findings: Findings) -> None:
    outcome = findings.outcome[0]
    for number, group in enumerate(tables.groups):
        first = group.first - tables.first_ion[polarity]
        members = range(first, first + group.members)
        if 0 <= first < outcome.ions and findings.ions["quantity"][members].any():
            extent = findings.groups[outcome.groups]
            extent.group = number
            extent.least = program.extreme(members, -1.0, outcome.slack)
            extent.greatest = program.extreme(members, 1.0, outcome.slack)
            outcome.groups += 1
