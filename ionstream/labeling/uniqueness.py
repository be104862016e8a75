"""The labeling paper's unique-labeling test (Appendix C): does exactly one `x >= 0` solve `Ax = b`?

A solution `x` is the only one unless some `d != 0` has `Ad = 0`, and `d >= 0` wherever `x` is 0. The paper looks for
`d` with two LPs an ion. One rank and one LP do the same: either the signatures in `x` are dependent, or `d` brings in
another ion.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls

from ionstream.labeling.compiled import Floats
from ionstream.labeling.highs.solving import SolverError, new_solver, solve
from ionstream.labeling.highs.spectrum import bin_peaks
from ionstream.labeling.library_arrays import Tables
from ionstream.labeling.results import Uniqueness

EXACT = 1e-6
"""A residual or a quantity under this is taken as rounding."""
_DEPENDENT = 1e-9
_OPTIONS = {"primal_feasibility_tolerance": 1e-10}


def judge_uniqueness(tables: Tables, pairs: Floats, polarity: int) -> Uniqueness | None:
    """None where the polarity has no peaks, or the solvers fail on it."""
    channels, heights = bin_peaks(pairs, polarity)
    if not len(channels):
        return None
    # An ion with signal where the spectrum has none is in no exact fit.
    off_peaks = ~np.isin(tables.isotopes["channel"], channels)
    stray = np.bincount(tables.isotopes["ion"], tables.isotopes["share"] * off_peaks)
    isotopes = tables.isotopes[stray[tables.isotopes["ion"]] < 1e3 * EXACT]
    rows = np.union1d(channels, isotopes["channel"])
    ions, columns = np.unique(isotopes["ion"], return_inverse=True)
    signatures, spectrum = np.zeros((len(rows), len(ions))), np.zeros(len(rows))
    signatures[np.searchsorted(rows, isotopes["channel"]), columns] = isotopes["share"]
    spectrum[np.searchsorted(rows, channels)] = heights
    if spectrum[~signatures.any(axis=1)].sum() > EXACT:
        return "no_exact_fit"
    try:
        return _judge(signatures, spectrum)
    except (SolverError, RuntimeError):  # the second is how nnls gives up
        return None


def _judge(signatures: Floats, spectrum: Floats) -> Uniqueness:
    quantities = nnls(signatures, spectrum, maxiter=100 * signatures.shape[1])[0]
    if np.abs(signatures @ quantities - spectrum).sum() > EXACT:
        return "no_exact_fit"
    used = quantities > EXACT
    if np.linalg.matrix_rank(signatures[:, used], tol=_DEPENDENT) < used.sum():
        return "ambiguous"
    # Directions form a cone, so if there is one it can be stretched until some ion reaches its bound of 1.
    return "ambiguous" if _most_brought_in(signatures, used) > 0.5 else "unique"


def _most_brought_in(signatures: Floats, used: NDArray[np.bool_]) -> float:
    """The greatest sum of the unused ions, each from 0 to 1, over directions `d` with `Ad = 0`."""
    highs = new_solver(_OPTIONS)
    highs.addVars(len(used), np.where(used, -np.inf, 0.0), np.where(used, np.inf, 1.0))
    highs.changeColsCost(len(used), np.arange(len(used), dtype=np.int32), np.where(used, 0.0, -1.0))
    for row in signatures:
        columns = np.flatnonzero(row).astype(np.int32)
        highs.addRow(0.0, 0.0, len(columns), columns, row[columns])
    solve(highs, has_solution=True)
    return -highs.getObjectiveValue()
