"""Label one spectrum on HiGHS: fit it, measure its ions and groups, then search it as a single block."""

import numpy as np

from ionstream.labeling.compiled import Floats, Integers
from ionstream.labeling.findings import CANDIDATE, Findings, add_candidate, begin_spectrum, set_bound, set_ranges
from ionstream.labeling.highs.program import Program
from ionstream.labeling.highs.trimmed import TrimmedProgram
from ionstream.labeling.search.cells import Search
from ionstream.labeling.search.combine import Ledger
from ionstream.labeling.search.labels import add_block, begin_labels, finish_labels
from ionstream.labeling.tables import CHANNELS, Tables

_STEPS_AN_LP = 25
_STEPS_A_MILP = 1_000


def label_spectrum(
    tables: Tables, pairs: Floats, polarity: int, findings: Findings, search: Search, ledger: Ledger
) -> None:
    """Fill the findings for one polarity of a particle."""
    outcome, rules = findings.outcome[0], tables.rules[0]
    begin_spectrum(outcome)
    channels, heights = bin_peaks(pairs, polarity)
    if not len(channels):
        return
    outcome.peaks = len(channels)
    for ion in range(tables.first_ion[polarity], tables.first_ion[polarity + 1]):
        add_candidate(outcome, findings.ions, ion)
    ions, peaks = findings.ions[: outcome.ions], findings.peaks[: outcome.peaks]
    program = (TrimmedProgram if rules.trimmed else Program)(tables, ions, channels, heights)
    residual = free_residual = program.least_residual()
    if len(tables.priors):
        program.add_priors()
        residual = program.least_residual()
    peaks["channel"], peaks["height"] = channels, heights
    ions["quantity"], peaks["fitted"] = program.best_fit()
    if not set_bound(outcome, rules, residual, free_residual):
        return
    _measure_ions(program, tables, findings)
    _measure_groups(program, tables, polarity, findings)

    progress, axes = search.progress[0], np.flatnonzero(ions["low"] < ions["high"])
    begin_labels(findings, progress)
    if len(axes):
        search.axes[: len(axes)] = axes
        progress.axes, progress.steps = len(axes), rules.work_budget
        progress.test_steps = _STEPS_A_MILP if rules.trimmed else _STEPS_AN_LP
        add_block(program, search, ledger, findings, rules)
    finish_labels(search, ledger, findings, rules)


def bin_peaks(pairs: Floats, polarity: int) -> tuple[Integers, Floats]:
    """One polarity's channels, rising, and their heights, which sum to 1."""
    mz, areas = pairs[0::2], pairs[1::2]
    kept = ((mz < 0) == polarity) & (areas > 0)
    summed = np.bincount(np.floor(np.abs(mz[kept]) + 0.5).astype(np.int64), areas[kept] / areas[kept].max(initial=0))
    whole = np.flatnonzero(summed)
    return polarity * CHANNELS + whole, summed[whole] / summed.sum()


def priors_can_hold(tables: Tables) -> bool:
    """Whether any quantities at all meet the priors."""
    ions = np.zeros(len(tables.ions), CANDIDATE)
    ions["ion"] = np.arange(len(ions))
    program = Program(tables, ions, np.zeros(0, np.int64), np.zeros(0))
    program.add_priors()
    return program.least_residual() < np.inf


def _measure_ions(program: Program | TrimmedProgram, tables: Tables, findings: Findings) -> None:
    outcome = findings.outcome[0]
    reach, bound = outcome.residual + outcome.reach, outcome.residual + outcome.slack
    for candidate, ion in enumerate(findings.ions[: outcome.ions]):
        if not tables.ions[ion.ion].wanted:
            continue
        ion.least = program.extreme([candidate], -1.0, reach) if ion.quantity > 0 else 0.0
        ion.greatest = program.extreme([candidate], 1.0, reach)
        set_ranges(ion, tables.thresholds, ion.least, ion.greatest)
        # `min` and `max` leave out a label's tolerance. That is not worth two more mixed-integer programs.
        if not tables.rules[0].trimmed and (ion.quantity > 0 or ion.high):
            ion.least = program.extreme([candidate], -1.0, bound) if ion.quantity > 0 else 0.0
            ion.greatest = program.extreme([candidate], 1.0, bound)


def _measure_groups(program: Program | TrimmedProgram, tables: Tables, polarity: int, findings: Findings) -> None:
    outcome = findings.outcome[0]
    bound = outcome.residual + (outcome.reach if tables.rules[0].trimmed else outcome.slack)
    for number, group in enumerate(tables.groups):
        first = group.first - tables.first_ion[polarity]
        members = range(first, first + group.members)
        if group.wanted and 0 <= first < outcome.ions and findings.ions["quantity"][members].any():
            extent = findings.groups[outcome.groups]
            extent.group, extent.least = number, program.extreme(members, -1.0, bound)
            if extent.least > 0:
                extent.greatest = program.extreme(members, 1.0, bound)
                outcome.groups += 1
