import numpy as np
import pytest

from ionstream.deconvolution.scores import control_score, match_components, score, wins


def test_order_and_scale_do_not_matter():
    truth = np.random.default_rng(0).random((3, 8))
    partners, cosines = match_components(truth, truth[[2, 0, 1]] * [[1], [5], [0.1]])
    assert partners.tolist() == [1, 2, 0]
    assert cosines == pytest.approx(1)


def test_an_estimate_counts_for_one_component_but_a_control_scan_for_any():
    truth, estimates = np.eye(2), np.array([[1.0, 1.0], [0.0, 0.0]])
    assert score(truth, estimates) == pytest.approx(0.5**0.5 / 2)
    assert control_score(truth, estimates) == pytest.approx(0.5**0.5)


def test_a_missing_estimate_scores_zero():
    assert score(np.eye(2), np.eye(2)[:1]) == 0.5


def test_a_win_goes_to_the_best_or_is_shared_by_the_perfect():
    assert wins(np.array([[0.8, 0.9, 0.7], [0.995, 0.5, 1.0]])).tolist() == [0.5, 1, 0.5]
