"""`trimmed:1` as the union of L1 problems, one for each choice of the m/z to ignore.

To ignore an m/z, take it out of every signature. Its peak is then unexplained in every fit, so the kernel's residual
is the trimmed one plus that peak's height. Only the choices whose best fit is within the error bound are labeled.
"""

from typing import NamedTuple

import numpy as np

from ionstream.labeling.compiled import Floats, Integers, Record, Records
from ionstream.labeling.distances.entries import compiled
from ionstream.labeling.distances.rows import best_distinct, lay_out, list_rows, listed_rows, repack
from ionstream.labeling.findings import LABELED, Findings, make_findings, set_bound
from ionstream.labeling.highs.budget import Budget
from ionstream.labeling.highs.solving import SolverError
from ionstream.labeling.highs.spectrum import load_spectrum
from ionstream.labeling.kernel.spectrum import make_workspace
from ionstream.labeling.library_arrays import CRAWL, L1, PRIOR, TERM, TOLERANCE, Tables
from ionstream.labeling.search.cells import COST_UNIT, make_search
from ionstream.labeling.search.combine import make_ledger
from ionstream.labeling.settings import DEFAULT_MAX_LABELS

_STEPS_A_FIT = 50
_ENTRIES_A_STEP = 200
_FITS_A_MEASURING = 10
_STEPS_A_LABEL = 2
_NO_BOUND = -1.0
"""Nothing fits within this slack, so the kernel stops after the best fit."""


class _Choice(NamedTuple):
    residual: float
    free_residual: float  # without the priors
    channel: int


class _Part(NamedTuple):
    """What one choice adds to the findings."""

    choice: _Choice
    extents: Records  # candidates, for their `least` and `greatest`
    groups: Records
    ions: Records  # candidates, for their ranges and the layout of the rows
    rows: Integers
    label_count: int
    is_whole: bool  # the count is exact


class _Kernel:
    """The L1 kernel on a private copy of the tables, with one m/z ignored."""

    def __init__(self, tables: Tables) -> None:
        self._whole = tables
        self._tables = tables._replace(
            rules=tables.rules.copy(),
            ions=tables.ions.copy(),
            isotopes=tables.isotopes.copy(),
            covering=tables.covering.copy(),
            priors=np.concatenate([tables.priors, np.array([(len(tables.terms), 0, -np.inf, np.inf)], PRIOR)]),
        )
        self._rules = rules = self._tables.rules[0]
        rules.distance = L1
        rules.trimmed = 0
        rules.search = CRAWL
        rules.bound_is_fixed = False
        rules.max_labels = max(rules.max_labels, rules.work_budget // _STEPS_A_LABEL)
        self.findings = make_findings(self._tables)
        search = make_search(self._tables, self.findings)
        self._work = make_workspace(self._tables, self.findings, search, make_ledger(self.findings, search))
        self.spectrum: tuple[Floats, int] = (np.zeros(0), 0)  # the pairs and the polarity

    def label(
        self, channel: int, slack: float, steps: int = 1, labels: int = 1, only: Integers | None = None
    ) -> Record:
        """Label the spectrum. With `only`, measure those ions however plainly they are absent, and no others."""
        tables = self._ignoring(channel)
        if only is not None:
            tables = tables._replace(ions=tables.ions.copy(), thresholds=np.array([0.0, 0.0, 1.0]))
            tables.ions["wanted"] = False
            tables.ions["wanted"][only] = True
        self._rules.bound = slack
        self._rules.work_budget = max(steps, 1)
        self._rules.max_labels = labels
        if not compiled.label_in_l1(tables, *self.spectrum, self._work):
            raise SolverError("the kernel met numerical trouble")
        return self.findings.outcome[0]

    def _ignoring(self, channel: int) -> Tables:
        tables, whole = self._tables, self._whole
        ignored = whole.isotopes["channel"] == channel
        tables.isotopes["share"] = np.where(ignored, 0.0, whole.isotopes["share"])
        tables.covering["share"] = np.where(whole.covering["channel"] == channel, 0.0, whole.covering["share"])
        # The kernel's shortcuts count on signatures that sum to 1, but it takes none for an ion in a prior. So the ions
        # that have lost a share go in one more prior, which has no bounds.
        terms = np.ones(np.count_nonzero(ignored), TERM)
        terms["ion"] = whole.isotopes["ion"][ignored]
        tables.ions["in_prior"] = whole.ions["in_prior"]
        tables.ions["in_prior"][terms["ion"]] = True
        tables.priors["stop"][-1] = len(whole.terms) + len(terms)
        if not len(terms):
            return tables._replace(priors=whole.priors)
        return tables._replace(terms=np.concatenate([whole.terms, terms]))

    def candidates(self) -> Records:
        return self.findings.ions[: self.findings.outcome[0].ions].copy()


class TrimmedLabeler:
    def __init__(self, tables: Tables, findings: Findings) -> None:
        self._tables = tables
        self._findings = findings
        self._kernel = _Kernel(tables)
        self._kernel.label(0, _NO_BOUND)  # compiles

    def label_spectrum(self, pairs: Floats, polarity: int) -> bool:
        """Fill the findings for one polarity. False means that `min` and `max` are only outer bounds."""
        findings, rules = self._findings, self._tables.rules[0]
        outcome = findings.outcome[0]
        if not load_spectrum(self._tables, pairs, polarity, findings):
            return True
        self._kernel.spectrum = (pairs, polarity)
        budget = Budget(int(rules.work_budget))
        channels, fit_steps = self._channels_to_try()
        choices = self._fit_choices(channels, fit_steps, budget)
        self._note_best_fit(choices[0])
        if not set_bound(outcome, rules, choices[0].residual, min(choice.free_residual for choice in choices)):
            outcome.count_is_exact = budget.enough
            return budget.enough
        choices = [choice for choice in choices if choice.residual <= outcome.residual + outcome.reach]
        measuring_steps = _FITS_A_MEASURING * fit_steps
        budget.charge(measuring_steps)
        choices[1:] = [choice for choice in choices[1:] if budget.afford(measuring_steps)]
        parts = self._label_choices(choices)
        self._join_ions(parts)
        self._measure_traces(parts, measuring_steps, budget)
        if budget.enough:
            self._join_groups(parts)
        else:
            self._widen_ions()
        self._join_labels(parts)
        outcome.count_is_exact &= budget.enough
        return budget.enough

    def _channels_to_try(self) -> tuple[Integers, int]:
        """The m/z worth ignoring, likeliest first, and the price of one fit."""
        outcome, isotopes = self._findings.outcome[0], self._tables.isotopes
        isotopes = isotopes[np.isin(isotopes["ion"], self._findings.ions["ion"][: outcome.ions])]
        peaks = self._findings.peaks[: outcome.peaks]
        peaks = peaks["channel"][np.argsort(-peaks["height"], kind="stable")]
        covered = np.isin(peaks, isotopes["channel"])
        on_peaks = np.isin(isotopes["channel"], peaks)
        entries = int(covered.sum()) * len(np.unique(isotopes["ion"][on_peaks]))
        # Of the peaks that no ion covers, the tallest is the best to ignore in every fit.
        channels = np.r_[peaks[~covered][:1], peaks[covered], np.unique(isotopes["channel"][~on_peaks])]
        return channels, _STEPS_A_FIT + entries // _ENTRIES_A_STEP

    def _fit_choices(self, channels: Integers, fit_steps: int, budget: Budget) -> list[_Choice]:
        """The best fit under each choice that the budget pays for, and under one at least. The best comes first."""
        peaks = self._findings.peaks[: self._findings.outcome[0].peaks]
        height_at = dict(zip(peaks["channel"].tolist(), peaks["height"].tolist(), strict=True))
        choices: list[_Choice] = []
        for channel in channels.tolist():
            if not budget.afford(fit_steps) and choices:
                break
            fit = self._kernel.label(channel, _NO_BOUND)
            height = height_at.get(channel, 0.0)
            free_residual = fit.error_bound - _NO_BOUND
            choices.append(_Choice(max(fit.residual - height, 0.0), max(free_residual - height, 0.0), channel))
        return sorted(choices, key=lambda choice: round(choice.residual / COST_UNIT))

    def _note_best_fit(self, choice: _Choice) -> None:
        findings, isotopes = self._findings, self._tables.isotopes
        outcome = findings.outcome[0]
        self._kernel.label(choice.channel, choice.residual - choice.free_residual)
        found = self._kernel.candidates()
        quantities = np.zeros(len(self._tables.ions))
        quantities[found["ion"]] = found["quantity"]
        ions, peaks = findings.ions[: outcome.ions], findings.peaks[: outcome.peaks]
        ions["quantity"] = quantities[ions["ion"]]
        signal = np.bincount(
            isotopes["channel"], isotopes["share"] * quantities[isotopes["ion"]], peaks["channel"][-1] + 1
        )
        peaks["fitted"] = signal[peaks["channel"]]

    def _slack(self, choice: _Choice) -> float:
        """The slack that gives a choice the spectrum's own error bound."""
        return float(self._findings.outcome[0].error_bound - choice.free_residual)

    def _measure(self, choice: _Choice, only: Integers | None = None) -> Record:
        """Under a trimmed distance, `min` and `max` include a label's tolerance, as they do on HiGHS."""
        return self._kernel.label(choice.channel, self._slack(choice) + TOLERANCE, only=only)

    def _label_choices(self, choices: list[_Choice]) -> list[_Part]:
        """Label under each choice. Searches and lists share one budget, and each may take half of what is left."""
        outcome, rules, kernel = self._findings.outcome[0], self._tables.rules[0], self._kernel
        budget = Budget(int(rules.work_budget))
        parts = []
        for choice in choices:
            steps = budget.steps if choice is choices[-1] else budget.steps // 2
            # A union is counted by listing it, but the kernel can count a lone choice's labels without that.
            labels = rules.max_labels if len(choices) == 1 else max(steps // _STEPS_A_LABEL, DEFAULT_MAX_LABELS)
            found = self._measure(choice)
            extents = (kernel.candidates(), kernel.findings.groups[: found.groups].copy())
            found = kernel.label(choice.channel, self._slack(choice), steps, labels)
            if found.status != LABELED:
                continue  # rounding put it on the other side of the bound
            test_steps = 1 + found.peaks * found.ions // _ENTRIES_A_STEP
            budget.charge(int(min(found.lp_calls * test_steps, steps) + found.labels * _STEPS_A_LABEL))
            outcome.lp_calls += found.lp_calls
            rows = listed_rows(kernel.findings)
            rows[:, 0] += max(round((choice.residual - outcome.residual) / COST_UNIT), 0)
            count = (int(found.label_count), bool(found.count_is_exact))
            parts.append(_Part(choice, *extents, kernel.candidates(), rows, *count))
        if not parts:
            raise SolverError("the kernel lost a spectrum's best fit")
        return parts

    def _places(self, candidates: Records) -> Integers:
        """Where a choice's candidates are among the findings', which are all the ions of the polarity."""
        return candidates["ion"] - self._findings.ions["ion"][0]

    def _join_ions(self, parts: list[_Part]) -> None:
        """Each ion's extent spans those of all choices. One that a choice leaves out is at zero there."""
        ions = self._findings.ions[: self._findings.outcome[0].ions]
        for field, extreme in (("least", np.min), ("low", np.min), ("greatest", np.max), ("high", np.max)):
            values = np.zeros((len(parts), len(ions)), ions.dtype[field])
            for row, part in zip(values, parts, strict=True):
                found = part.ions if field in ("low", "high") else part.extents
                row[self._places(found)] = found[field]
            ions[field] = extreme(values, axis=0)

    def _measure_traces(self, parts: list[_Part], steps: int, budget: Budget) -> None:
        """An absent ion of the best fit has a `max`, so measure it under the choices that passed over it."""
        ions = self._findings.ions[: self._findings.outcome[0].ions]
        traces = ions["ion"][(ions["quantity"] > 0) & (ions["high"] == 0) & self._tables.ions["wanted"][ions["ion"]]]
        for part in parts:
            missed = np.setdiff1d(traces, part.extents["ion"][part.extents["greatest"] > 0], assume_unique=True)
            if len(missed) and budget.afford(steps // 2):
                self._measure(part.choice, only=missed)
                found = self._kernel.candidates()
                np.maximum.at(ions["greatest"], self._places(found), found["greatest"])

    def _widen_ions(self) -> None:
        """A choice that was not measured could hold any quantity."""
        ions = self._findings.ions[: self._findings.outcome[0].ions]
        ions["least"] = ions["low"] = 0
        ions["greatest"] = 1.0
        ions["high"] = (len(self._tables.thresholds) - 2) * self._tables.ions["wanted"][ions["ion"]]

    def _join_groups(self, parts: list[_Part]) -> None:
        """A group is detected if it is under every choice."""
        outcome = self._findings.outcome[0]
        found = np.concatenate([part.groups for part in parts])
        for group in np.flatnonzero(np.bincount(found["group"]) == len(parts)):
            extents = found[found["group"] == group]
            self._findings.groups[outcome.groups] = (group, extents["least"].min(), extents["greatest"].max())
            outcome.groups += 1

    def _join_labels(self, parts: list[_Part]) -> None:
        findings, outcome = self._findings, self._findings.outcome[0]
        lay_out(findings)
        packed = [repack(part.rows, part.ions, findings.ions[self._places(part.ions)], outcome.width) for part in parts]
        rows = best_distinct(np.concatenate(packed))
        list_rows(findings, rows, self._tables.rules[0].max_labels)
        outcome.label_count = max(len(rows), *(part.label_count for part in parts))
        all_listed = len(parts) == 1 or all(len(part.rows) == part.label_count for part in parts)
        outcome.count_is_exact = all_listed and all(part.is_whole for part in parts)
