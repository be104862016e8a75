"""Run HiGHS so that a numerical failure is tried again in other ways before anyone hears of it."""

from collections.abc import Mapping
from typing import TypeAlias

import highspy
from highspy import HighsModelStatus

from ionstream.errors import IonstreamError

Options: TypeAlias = Mapping[str, bool | int | float | str]

NO_POINT = (HighsModelStatus.kInfeasible, HighsModelStatus.kUnboundedOrInfeasible)
OUT_OF_NODES = HighsModelStatus.kSolutionLimit
_ANSWERS = (HighsModelStatus.kOptimal, HighsModelStatus.kUnbounded, OUT_OF_NODES, *NO_POINT)

# The limits are far past what any spectrum needs. They turn a solve that cycles into a failure.
_USUAL: Options = {"output_flag": False, "simplex_iteration_limit": 100_000, "ipm_iteration_limit": 1_000}
_PRIMAL_SIMPLEX = 4
_RETRIES: tuple[Options, ...] = (
    {},  # a warm start can be what went wrong
    {"simplex_strategy": _PRIMAL_SIMPLEX},
    {"presolve": "on", "simplex_scale_strategy": 0},
    {"solver": "ipm"},
    {"presolve": "on", "primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
)


class SolverError(IonstreamError):
    """HiGHS could not solve a problem that has a solution."""


def new_solver(options: Options) -> highspy.Highs:
    """A silent solver with no model yet."""
    highs = highspy.Highs()
    set_options(highs, {**_USUAL, **options})
    return highs


def set_options(highs: highspy.Highs, options: Options) -> None:
    for option, value in options.items():
        highs.setOptionValue(option, value)


def solve(highs: highspy.Highs, *, has_solution: bool = False) -> HighsModelStatus:
    """Solve the model, and return its status: optimal, unbounded, one of NO_POINT, or OUT_OF_NODES.

    Any other status is tried again from a cold start, with other settings each time. So is NO_POINT, if the caller
    knows that the model `has_solution`. The solver keeps its own settings. Raises SolverError if every try fails.
    """
    highs.run()
    status = highs.getModelStatus()
    retries = iter(_RETRIES)
    while status not in _ANSWERS or (has_solution and status in NO_POINT):
        options = next(retries, None)
        if options is None:
            raise SolverError(f"HiGHS could not fit a spectrum: {highs.modelStatusToString(status)}")
        status = _solve_afresh(highs, options)
    return status


def _solve_afresh(highs: highspy.Highs, options: Options) -> HighsModelStatus:
    present = highs.getOptions()
    usual = {option: getattr(present, option) for option in options}
    set_options(highs, options)
    highs.clearSolver()
    highs.run()
    status = highs.getModelStatus()
    set_options(highs, usual)
    return status
