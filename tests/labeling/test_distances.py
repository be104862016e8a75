"""`linf` and `trimmed:K`: the kernel's way against HiGHS on the whole problem, the work budget, and solver failures."""

import json

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ionstream import Labeler, Particle, Settings
from ionstream.labeling.highs import solving
from ionstream.labeling.highs.solving import SolverError, new_solver, solve
from ionstream.labeling.settings import DEFAULT_THRESHOLDS
from tests.labeling.reference import Problem, as_set, assert_same_findings, library_of
from tests.labeling.test_properties import draw_priors, problems, spell

DISTANCES = ["linf", "trimmed:1"]
CHAIN = library_of({f"i{number}+": {number: 5, number + 1: 2, number + 2: 1} for number in range(1, 7)})
SPECTRUM = {1: 10, 2: 14, 3: 9, 4: 12, 5: 6, 6: 9, 7: 3, 8: 1, 20: 4}


def label_on_kernel(library, particle, **chosen):
    labeler = Labeler(library, Settings(**chosen))
    assert not labeler.encode_batch([particle]).stats.fell_back.any()
    return labeler.label(particle)


def record_of(**chosen):
    particle = Particle(source="a", seq=1, peaks=[*SPECTRUM.items()])
    return json.loads(Labeler(CHAIN, Settings(**chosen)).encode_batch([particle]).label_sets[0])["positive"]


def assert_honest(cut, whole):
    assert (cut["bounds_are_exact"], cut["count_is_exact"], cut["truncated"]) == (False, False, True)
    for name, ion in whole["ions"].items():
        if ion["presence"] != "absent":
            assert cut["ions"][name]["min"] <= ion["min"] <= ion["max"] <= cut["ions"][name]["max"]
            assert cut["ions"][name]["presence"] in (ion["presence"], "uncertain")
    assert as_set(cut["labels"]) <= as_set(whole["labels"])


@pytest.mark.parametrize(("distance", "most_ions"), [("linf", 6), ("trimmed:1", 4)])
@settings(max_examples=25)
@given(data=st.data())
def test_the_kernel_matches_highs_across_several_blocks(distance, most_ions, data):
    patterns, spectrum, thresholds, bound = data.draw(problems(most_ions=most_ions, channels=12))
    chosen = {**bound, "thresholds": thresholds, "max_labels": 0, "distance": distance}
    if data.draw(st.booleans()):
        chosen["priors"] = spell(draw_priors(data, patterns))
    if data.draw(st.booleans()):
        chosen["ions"] = tuple(data.draw(st.sets(st.sampled_from(sorted(patterns)), min_size=1, max_size=2)))
    library, particle = library_of(patterns), Particle(source="a", seq=1, peaks=[*spectrum.items()])
    expected = Labeler(library, Settings(**chosen, backend="highs")).label(particle)
    assert_same_findings(label_on_kernel(library, particle, **chosen).positive, expected.positive)


@pytest.mark.parametrize("distance", DISTANCES)
@settings(max_examples=40)
@given(problems(most_ions=7, channels=12), st.integers(1, 12))
def test_a_short_list_is_the_start_of_the_whole_one(distance, problem, most):
    patterns, spectrum, thresholds, bound = problem
    whole, short = (
        Labeler(
            library_of(patterns), Settings(**bound, thresholds=thresholds, distance=distance, max_labels=listed)
        ).label_spectrum(spectrum)
        for listed in (0, most)
    )
    assert (short.labels, short.label_count) == (whole.labels[:most], len(whole.labels))


@pytest.mark.parametrize(
    ("distance", "ions", "positions"), [("linf", None, [1, 601, 2401]), ("trimmed:1", ("K+", "Na+", "Fe+"), [1, 601])]
)
def test_real_spectra_have_the_same_findings_as_on_highs(edam_library, real_particles, distance, ions, positions):
    highs = Labeler(edam_library, Settings(distance=distance, ions=ions, backend="highs"))
    for position in positions:
        particle = real_particles[position]
        found = label_on_kernel(edam_library, particle, distance=distance, ions=ions).positive
        expected = highs.label(particle).positive
        assert_same_findings(found, expected)


@pytest.mark.parametrize("position", [601, 2401])
def test_real_linf_labels_come_by_fit_and_then_by_ranges(edam_library, real_particles, position):
    """HiGHS's warm starts can part labels that tie by 1e-9, so each label's fit is found afresh."""
    particle = real_particles[position]
    truth = Problem(edam_library, dict(particle.peaks), "linf")
    keys = []
    for label in label_on_kernel(edam_library, particle, distance="linf").positive.labels:
        ranges = [label.get(name, 0) for name in truth.names]
        keys.append((round(truth.residual([DEFAULT_THRESHOLDS[r : r + 2] for r in ranges]), 10), ranges))
    assert len(keys) >= 20
    assert keys == sorted(keys)


@pytest.mark.parametrize("distance", DISTANCES)
def test_a_negative_spectrum_is_labeled_as_on_highs(distance):
    particle = Particle(source="a", seq=1, peaks=[(23, 5), (-35, 30), (-37, 10), (-46, 20), (-62, 35), (-211, 5)])
    chosen = {"distance": distance, "ions": ("Cl-", "NO3-")}
    expected = Labeler(settings=Settings(**chosen, backend="highs")).label(particle).negative
    assert expected.ions["Cl-"].max > 0.3
    assert_same_findings(label_on_kernel(None, particle, **chosen).negative, expected)


@pytest.mark.parametrize(
    ("distance", "budget", "backend"),
    [
        ("linf", 30, "auto"),
        ("linf", 30, "highs"),
        ("trimmed:1", 2_000, "auto"),
        ("trimmed:1", 2_000, "highs"),
        ("trimmed:2", 4_000, "highs"),
    ],
)
def test_past_the_budget_min_and_max_are_flagged_outer_bounds(distance, budget, backend):
    chosen = {"distance": distance, "slack": 0.06, "max_labels": 0}
    whole = record_of(**chosen)
    assert whole.get("bounds_are_exact", True)
    assert whole["count_is_exact"]
    cut = record_of(**chosen, work_budget=budget, backend=backend)
    assert cut["residual"] == whole["residual"]
    assert cut["labels"]
    assert_honest(cut, whole)


def test_a_fit_that_the_budget_cuts_short_is_flagged():
    whole, cut = (record_of(distance="trimmed:1", work_budget=budget) for budget in (10**6, 1))
    assert cut["residual"] >= whole["residual"]
    assert (cut["bounds_are_exact"], cut["count_is_exact"]) == (False, False)
    assert {(ion["min"], ion["max"]) for ion in cut["ions"].values()} == {(0, 1)}


def small_program(**options):
    """Maximise x + y with x + 2y <= 4 and 3x + y <= 6."""
    highs, columns = new_solver({"presolve": "off", **options}), np.arange(2, dtype=np.int32)
    highs.addVars(2, np.zeros(2), np.full(2, 10.0))
    highs.changeColsCost(2, columns, -np.ones(2))
    highs.addRow(-np.inf, 4, 2, columns, np.array([1.0, 2.0]))
    highs.addRow(-np.inf, 6, 2, columns, np.array([3.0, 1.0]))
    return highs


def test_a_failed_solve_is_tried_in_other_ways_and_the_settings_are_put_back():
    highs = small_program(simplex_iteration_limit=0)
    assert solve(highs) == highspy.HighsModelStatus.kOptimal
    assert highs.getObjectiveValue() == pytest.approx(-2.8)
    assert (highs.getOptions().solver, highs.getOptions().presolve) == ("choose", "off")


def test_a_solve_that_fails_in_every_way_names_the_status():
    with pytest.raises(SolverError, match="Iteration limit"):
        solve(small_program(simplex_iteration_limit=0, ipm_iteration_limit=0))


@pytest.mark.parametrize(("distance", "backend"), [("l1", "highs"), ("linf", "auto")])
def test_a_spectrum_that_highs_cannot_solve_gets_a_record_that_claims_nothing(monkeypatch, distance, backend):
    whole = record_of(distance=distance)
    monkeypatch.setattr(solving, "_USUAL", {**solving._USUAL, "time_limit": 0.0})
    unsolved = record_of(distance=distance, backend=backend)
    assert_honest(unsolved, whole)
    assert (unsolved["labels"], len(unsolved["unexplained"])) == ([], len(SPECTRUM))
