"""Levenberg-Marquardt, for the fits of peak shapes.

The loop is written out because MINPACK's factors the whole Jacobian, where a few parameters need only their normal
equations.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from ionstream.deconvolution.unmixing import Matrix

_TRIES = 7
_FACTOR = 10
_LEAST_DAMPING = 1e-12


class HasMisfit(Protocol):
    @property
    def misfit(self) -> float: ...


Fit = TypeVar("Fit", bound=HasMisfit)


class Linearized(NamedTuple):
    curvature: Matrix  # J'J
    slope: Matrix  # J'r
    scales: Matrix  # of each parameter's damping


def levenberg_marquardt(
    fit: Fit,
    linearize: Callable[[Fit], Linearized],
    move: Callable[[Fit, Matrix], Fit],
    *,
    steps: int,
    damping: float,
    least_gain: float,
    exact: float,
) -> tuple[Fit, int]:
    """The improved fit, and the number of calls of `move`, which takes a step from a fit.

    It stops when a step removes less than the share `least_gain` of the misfit, or the misfit is down to `exact`.
    """
    moves = 0
    for _ in range(steps):
        if fit.misfit <= exact:
            break
        curvature, slope, scales = linearize(fit)
        if not curvature.any():
            break
        for _ in range(_TRIES):
            trial = move(fit, np.linalg.solve(curvature + damping * np.diag(scales), slope).astype(float))
            moves += 1
            if trial.misfit < fit.misfit:
                break
            damping *= _FACTOR
        else:
            break
        gain = 1 - trial.misfit / fit.misfit
        fit = trial
        damping = max(damping / _FACTOR, _LEAST_DAMPING)
        if gain < least_gain:
            break
    return fit, moves
