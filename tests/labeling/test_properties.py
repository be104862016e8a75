"""Small problems built to be degenerate: the kernel and HiGHS, under each search, against brute force."""

from itertools import product

import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from ionstream import Labeler, Particle, Settings
from tests.labeling.reference import Problem, as_set, assert_same_findings, library_of, projected

GRIDS = [(0, 0.08, 0.18, 1), (0, 0.25, 0.5, 1), (0, 0.5, 1), (0, 0.3, 0.6, 1)]
BOUNDS = [{"slack": s} for s in (0, 0.01, 0.1, 0.3)] + [{"error_bound": e} for e in (0, 0.01, 0.25, 0.7)]
SEARCHES = ["crawl", "dfs", "bounding"]


@st.composite
def problems(draw, most_ions, channels):
    """Small whole-number shares, so that signatures are often equal or dependent and quantities on a threshold."""
    patterns = st.dictionaries(st.integers(1, channels), st.sampled_from([1, 1, 2, 3, 8]), min_size=1, max_size=3)
    ions = []
    for _ in range(draw(st.integers(1, most_ions))):
        if ions and draw(st.integers(0, 3)) == 0:
            ions.append(_mix([draw(st.sampled_from(ions)), draw(st.sampled_from(ions))], [1, 1]))
        else:
            ions.append(draw(patterns))
    spectrum = _mix(ions, [draw(st.sampled_from([0, 1, 1, 2, 4])) for _ in ions])
    if not spectrum or draw(st.booleans()):
        spectrum = _mix([spectrum, draw(patterns)], [1, draw(st.sampled_from([0.02, 0.25, 1]))])
    patterns = {f"i{number}+": peaks for number, peaks in enumerate(ions)}
    return patterns, spectrum, draw(st.sampled_from(GRIDS)), draw(st.sampled_from(BOUNDS))


def _mix(patterns, weights):
    mixed = {}
    for pattern, weight in zip(patterns, weights, strict=True):
        for mz, share in pattern.items():
            if weight:
                mixed[mz] = mixed.get(mz, 0) + weight * share / sum(pattern.values())
    return mixed


TWINS = {"a+": {1: 1}, "b+": {1: 1}}


@settings(max_examples=60)
@given(problems(most_ions=4, channels=5))
@example((TWINS, {1: 5}, (0, 0.3, 0.6, 1), {"error_bound": 0}))
@example(({**TWINS, "c+": {2: 1}}, {1: 82, 2: 18}, (0, 0.08, 0.18, 1), {"error_bound": 0}))
@example(({"a+": {1: 1}, "b+": {2: 1}, "ab+": {1: 1, 2: 1}}, {1: 3, 2: 1}, (0, 0.25, 0.5, 1), {"slack": 0}))
@example(({"a+": {1: 1}, "off+": {9: 1}}, {1: 1}, (0, 0.08, 0.18, 1), {"slack": 0.1}))
@example(({"a+": {1: 1}, "off+": {9: 1}}, {1: 1}, (0, 0.08, 0.18, 1), {"slack": 0.08}))
@example(({"a+": {1: 1}}, {7: 1}, (0, 0.08, 0.18, 1), {"slack": 0.01}))
@example(({"a+": {1: 3, 2: 2, 3: 2}, "b+": {1: 3, 4: 2, 5: 2}}, {2: 1, 3: 1}, (0, 0.5, 1), {"slack": 0.01}))
def test_both_back_ends_match_brute_force(problem):
    check_against_brute_force(problem, product(("numba", "highs"), SEARCHES))


@settings(max_examples=50)
@given(problems(most_ions=4, channels=5), st.data())
def test_priors_narrow_the_labels_as_brute_force_does(problem, data):
    check_against_brute_force(problem, product(("numba", "highs"), SEARCHES), priors=draw_priors(data, problem[0]))


@settings(max_examples=25)
@given(problems(most_ions=3, channels=4), st.data())
def test_linf_matches_brute_force(problem, data):
    priors = draw_priors(data, problem[0]) if data.draw(st.booleans()) else []
    check_against_brute_force(problem, product(["auto", "highs"], SEARCHES), distance="linf", priors=priors)


@settings(max_examples=25)
@given(problems(most_ions=3, channels=4), st.sampled_from([1, 1, 2]), st.data())
def test_trimmed_matches_brute_force(problem, ignored, data):
    priors = draw_priors(data, problem[0]) if data.draw(st.booleans()) else []
    backends = ["auto", "highs"] if ignored == 1 else ["auto"]
    check_against_brute_force(problem, product(backends, ["auto"]), distance=f"trimmed:{ignored}", priors=priors)


def test_trimmed_finds_labels_that_are_not_connected():
    # Ignoring m/z 2 needs a quantity of 0.2, and ignoring m/z 1 needs all of it. Nothing between them fits.
    problem = {"a+": {1: 1, 2: 1}}, {1: 1, 2: 5, 9: 4}, (0, 0.3, 0.6, 1), {"slack": 0.01}
    (found,) = check_against_brute_force(problem, [("auto", "auto")], distance="trimmed:2")
    assert as_set(found.labels) == as_set([{}, {"a+": 2}])


def draw_priors(data, patterns):
    """Relations that `x = 0` meets, and at times one lower bound, so that all of them can hold together."""
    names, priors = st.sampled_from(sorted(patterns)), []
    for _ in range(data.draw(st.integers(1, 3))):
        first, second = data.draw(names), data.draw(names)
        weights = {second: data.draw(st.sampled_from([-2, -1, -0.5, 1])), first: 1}
        priors.append((weights, data.draw(st.sampled_from([0, 0.08, 0.25, 0.4]))))
    if data.draw(st.booleans()):
        priors.append(({data.draw(names): -1}, -data.draw(st.sampled_from([0.05, 0.25]))))
    assume(Problem(library_of(patterns), {1: 1}, priors=priors).residual() < 100)
    return priors


def spell(priors):
    return tuple(" + ".join(f"{w} * {name}" for name, w in weights.items()) + f" <= {most}" for weights, most in priors)


def check_against_brute_force(problem, choices, distance="l1", priors=()):
    patterns, spectrum, thresholds, bound = problem
    library = library_of(patterns)
    truth = Problem(library, spectrum, distance, priors)
    least, cells = truth.residual(), truth.cells(thresholds)
    limit = bound.get("error_bound", Problem(library, spectrum, distance).residual() + bound.get("slack", 0))
    labels = {label for label, residual in cells.items() if residual <= limit + 1e-9}
    groups = library.groups("positive")
    wanted = ({name: [name] for name in patterns} | groups) if labels else {}
    extents = {name: truth.extent(members, max(limit, least)) for name, members in wanted.items()}

    results = []
    for backend, algorithm in choices:
        chosen = Settings(
            **bound,
            thresholds=thresholds,
            algorithm=algorithm,
            backend=backend,
            max_labels=0,
            distance=distance,
            priors=spell(priors),
        )
        labeler = Labeler(library, chosen)
        if chosen.on_kernel():
            particle = Particle(source="a", seq=1, peaks=[*spectrum.items()])
            assert not labeler.encode_batch([particle]).stats.fell_back.any()
        results.append(found := labeler.label_spectrum(spectrum))
        assert found.status == ("labeled" if labels else "no_label")
        assert (found.residual, found.error_bound) == pytest.approx((least, limit), abs=1e-9)
        assert (as_set(found.labels), found.label_count) == (labels, len(labels))
        fits = [cells[frozenset(label.items())] for label in found.labels]
        assert fits == pytest.approx(sorted(fits), abs=1e-9)
        for name, (low, high) in extents.items():
            entry = (found.ions | found.groups).get(name)
            assert (entry.min, entry.max) == pytest.approx((low, high), abs=1e-7) if entry else low < 1e-8
            if name not in groups:
                ranges = {dict(label).get(name, 0) for label in labels}
                presence = "absent" if ranges == {0} else "present" if ranges == {len(thresholds) - 2} else None
                assert (entry.presence if entry else "absent") == (presence or "uncertain")
    return results


@settings(max_examples=120)
@given(problems(most_ions=7, channels=12), st.sampled_from(SEARCHES))
def test_kernel_matches_highs_across_several_blocks(problem, algorithm):
    patterns, spectrum, thresholds, bound = problem
    kernel, highs = (
        Labeler(library_of(patterns), Settings(**bound, thresholds=thresholds, max_labels=0, **choice))
        for choice in ({"algorithm": algorithm}, {"backend": "highs"})
    )
    assert_same_findings(kernel.label_spectrum(spectrum), highs.label_spectrum(spectrum))


@settings(max_examples=100)
@given(problems(most_ions=7, channels=12), st.sampled_from(SEARCHES), st.sampled_from(["numba", "highs"]), st.data())
def test_partial_labels_are_the_projection_of_the_whole_set(problem, algorithm, backend, data):
    patterns, spectrum, thresholds, bound = problem
    ions = data.draw(st.sets(st.sampled_from(sorted(patterns)), min_size=1, max_size=3))
    priors = spell(draw_priors(data, patterns)) if data.draw(st.booleans()) else ()
    whole, part = (
        Labeler(
            library_of(patterns), Settings(**bound, thresholds=thresholds, max_labels=0, priors=priors, **choice)
        ).label_spectrum(spectrum)
        for choice in ({}, {"ions": tuple(ions), "algorithm": algorithm, "backend": backend})
    )
    assert_same_findings(part, projected(whole, ions))
