"""One spectrum's linear program, or mixed-integer one, with none of the kernel's screening, blocks or pivoting."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ionstream.labeling.compiled import Floats, Integers, Records
from ionstream.labeling.highs.budget import Budget
from ionstream.labeling.highs.solving import (
    NO_POINT,
    OUT_OF_NODES,
    Options,
    SolverError,
    new_solver,
    set_options,
    solve,
)
from ionstream.labeling.library_arrays import L1, LINF, Tables

_STEPS_AN_LP = 25
_STEPS_A_MILP = 1_000
_STEPS_A_NODE = 10
_FREE_NODES = 100
"""The branch-and-bound nodes that a mixed-integer program's own price pays for."""

_MAGNIFY = 1e3
"""HiGHS's tolerances stop at 1e-10, too near a label's 1e-9. It is given a spectrum this many times as large."""

_OPTIONS: Options = {
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}
_MIP_OPTIONS: Options = {
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-8,
    "mip_feasibility_tolerance": 1e-9,
    # These cost more than the few branches that they save.
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
}

Terms = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Rows, columns and values of a matrix's entries. A single number stands for all."""


class Program:
    """Minimise the distance between `Ax` and `b`, where `Ax - over + under = b`. The ions are the first columns.

    Each question raises SolverError if HiGHS fails on it or the budget cannot pay for it.
    """

    def __init__(self, tables: Tables, ions: Records, channels: Integers, heights: Floats, budget: Budget) -> None:
        self._budget = budget
        self._tables, self._ions = tables, ions
        self._least = 0.0
        isotopes = tables.isotopes[np.isin(tables.isotopes["ion"], ions["ion"])]
        every_channel = np.union1d(isotopes["channel"], channels)
        self._peak_rows = np.searchsorted(every_channel, channels)
        self._rows = np.searchsorted(every_channel, isotopes["channel"])
        self._columns = np.searchsorted(ions["ion"], isotopes["ion"])
        self._shares = np.array(isotopes["share"])
        self._heights = np.zeros(len(every_channel))
        self._heights[self._peak_rows] = heights * _MAGNIFY
        self._highs = new_solver(_OPTIONS)
        self._add_columns(len(ions), _MAGNIFY)
        self._residual = int(self._add_columns(1)[0])
        self._highs.changeColCost(self._residual, 1.0)
        self._add_distance()

    def add_priors(self) -> None:
        for prior in self._tables.priors:
            terms = self._tables.terms[prior.start : prior.stop]
            if np.isin(terms["ion"], self._ions["ion"]).all():
                columns = np.searchsorted(self._ions["ion"], terms["ion"])
                self._add_rows([prior.lower * _MAGNIFY], [prior.upper * _MAGNIFY], (0, columns, terms["weight"]))

    def box_excess(self, reach: float) -> float:
        return self.box_residual() - self._least

    def box_residual(self, cutoff: float = np.inf) -> float:
        count = len(self._ions)
        lower, upper = self._ions["lower"] * _MAGNIFY, self._ions["upper"] * _MAGNIFY
        self._highs.changeColsBounds(count, np.arange(count, dtype=np.int32), lower, upper)
        return self._solve_within_budget(cutoff)

    def least_residual(self) -> float:
        """Infinite if the priors leave no quantities at all.

        A record needs a fit, so this starts whatever the budget. Out of nodes, it gives the best fit found so far.
        """
        self._budget.charge(steps_a_program(self._tables))
        self._least = max(self._solve(has_solution=not len(self._tables.priors)), 0.0)
        return self._least

    def best_fit(self) -> tuple[Floats, Floats]:
        """After `least_residual`: the quantities that give it, and their signal at each peak."""
        quantities = np.clip(np.array(self._highs.getSolution().col_value[: len(self._ions)]) / _MAGNIFY, 0, 1)
        signal = np.bincount(self._rows, self._shares * quantities[self._columns], len(self._heights))
        return quantities, signal[self._peak_rows].astype(float)

    def extreme(self, candidates: Sequence[int], direction: float, bound: float) -> float:
        """The least (direction -1) or greatest (1) summed quantity with a residual up to `bound`."""
        columns = np.array([*candidates, self._residual], np.int32)
        self._highs.changeColBounds(self._residual, 0.0, bound * _MAGNIFY)
        self._highs.changeColsCost(len(columns), columns, np.r_[np.full(len(candidates), -direction), 0.0])
        try:
            return -direction * self._solve_within_budget(has_solution=True)
        finally:
            self._highs.changeColBounds(self._residual, 0.0, np.inf)
            self._highs.changeColsCost(len(columns), columns, np.r_[np.zeros(len(candidates)), 1.0])

    def _add_distance(self) -> None:
        rules, count = self._tables.rules[0], len(self._heights)
        each, zeros = np.arange(count), np.zeros(count)
        over, under = self._add_columns(count), self._add_columns(count)
        fit: list[Terms] = [(self._rows, self._columns, self._shares), (each, over, -1), (each, under, 1)]
        if rules.distance == LINF:
            self._add_rows(zeros - np.inf, zeros, (each, over, 1), (each, under, 1), (each, self._residual, -1))
        else:
            self._add_rows([0], [0], (0, over, 1), (0, under, 1), (0, self._residual, -1))
        if rules.distance not in (L1, LINF):
            fit.append((each, self._add_trimming(rules.trimmed), -1))
        self._add_rows(self._heights, self._heights, *fit)

    def _add_trimming(self, most: int) -> Integers:
        """A free error at each m/z, which only the `most` m/z whose binary switch is on may use."""
        count = len(self._heights)
        each, zeros = np.arange(count), np.zeros(count)
        set_options(self._highs, _MIP_OPTIONS)
        ignored, switches = self._add_columns(count, np.inf, -np.inf), self._add_columns(count, 1.0)
        self._highs.changeColsIntegrality(count, switches.astype(np.int32), np.ones(count, np.uint8))
        overshoot = np.maximum(np.bincount(self._rows, self._shares, count) * _MAGNIFY - self._heights, 0)
        self._add_rows(zeros - np.inf, zeros, (each, ignored, 1), (each, switches, -overshoot))
        self._add_rows(zeros, zeros + np.inf, (each, ignored, 1), (each, switches, self._heights))
        self._add_rows([0], [most], (0, switches, 1))
        return ignored

    def _add_columns(self, count: int, upper: float = np.inf, lower: float = 0.0) -> Integers:
        first = self._highs.getNumCol()
        self._highs.addVars(count, np.full(count, lower), np.full(count, upper))
        return first + np.arange(count)

    def _add_rows(self, lower: ArrayLike, upper: ArrayLike, *terms: Terms) -> None:
        rows, columns, values = np.hstack([np.reshape(np.broadcast_arrays(*part), (3, -1)) for part in terms])
        order = np.argsort(rows, kind="stable")
        lower, upper = np.asarray(lower, float), np.asarray(upper, float)
        starts = np.searchsorted(rows[order], np.arange(len(lower))).astype(np.int32)
        indices = columns[order].astype(np.int32)
        self._highs.addRows(len(lower), lower, upper, len(order), starts, indices, values[order].astype(float))

    def _solve_within_budget(self, cutoff: float = np.inf, has_solution: bool = False) -> float:
        if self._budget.afford(steps_a_program(self._tables)):
            value = self._solve(cutoff, has_solution)
            if self._status != OUT_OF_NODES:
                return value
        raise SolverError("the work budget is spent")

    def _solve(self, cutoff: float = np.inf, has_solution: bool = False) -> float:
        """The least objective; infinite if there is no point, or, for a mixed-integer program, none under `cutoff`."""
        is_mixed = self._tables.rules[0].trimmed > 0
        if is_mixed:
            nodes = _FREE_NODES + self._budget.steps // _STEPS_A_NODE
            set_options(self._highs, {"objective_bound": cutoff * _MAGNIFY + 1e-3, "mip_max_nodes": nodes})
        self._status = solve(self._highs, has_solution=has_solution)
        if is_mixed:
            self._budget.charge(_STEPS_A_NODE * max(self._highs.getInfo().mip_node_count - _FREE_NODES, 0))
        if self._status == OUT_OF_NODES:
            self._budget.enough = False
            if not self._highs.getSolution().value_valid:
                raise SolverError("the work budget is spent")
        return np.inf if self._status in NO_POINT else self._highs.getObjectiveValue() / _MAGNIFY


def steps_a_program(tables: Tables) -> int:
    return _STEPS_A_MILP if tables.rules[0].trimmed else _STEPS_AN_LP
