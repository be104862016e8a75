import json

import pytest
from hypothesis import given, settings

from ionstream import Labeler
from tests.labeling.reference import Problem, library_of
from tests.labeling.test_properties import problems

PAPERS = {"s1+": {2: 1}, "s2+": {1: 1}, "s3+": {1: 1, 2: 1}}


@pytest.mark.parametrize(
    ("spectrum", "verdict"),
    [
        ({1: 1}, "unique"),
        ({1: 1, 2: 1}, "ambiguous"),
        ({1: 99, 2: 1}, "ambiguous"),
        ({1: 1, 3: 1}, "no_exact_fit"),
        ({}, None),
    ],
)
def test_the_papers_dependent_library_labels_only_its_corners_uniquely(spectrum, verdict):
    assert Labeler(library_of(PAPERS)).uniqueness(spectrum) == verdict


@settings(max_examples=150)
@given(problems(most_ions=6, channels=5))
def test_unique_means_that_no_quantity_can_move_in_an_exact_fit(problem):
    library, spectrum = library_of(problem[0]), problem[1]
    truth = Problem(library, spectrum)
    if truth.residual() > 1e-9:
        expected = "no_exact_fit"
    else:
        widths = [high - low for low, high in (truth.extent([name], 0) for name in truth.names)]
        expected = "ambiguous" if max(widths) > 1e-6 else "unique"
    assert Labeler(library).uniqueness(spectrum) == expected


def test_label_adds_the_verdict_when_asked(cli):
    record = json.loads(cli("label", "-", "--unique", input='{"peaks": [[23, 1]]}\n').stdout)
    assert (record["positive"]["uniqueness"], record["negative"]["uniqueness"]) == ("unique", None)
    assert record["positive"]["labels"] == [{"Na+": 2}]
