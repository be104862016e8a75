import pytest

from ionstream import Settings, SettingsError


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"slack": 0.1, "error_bound": 0.1}, "not both"),
        ({"slack": -0.1}, "slack is -0.1"),
        ({"error_bound": float("nan")}, "error_bound is nan"),
        ({"poor_fit": float("inf")}, "poor_fit is inf"),
        ({"thresholds": (0.1, 0.5, 1)}, "start at 0"),
        ({"thresholds": (0, 1)}, "one between"),
        ({"thresholds": (0, 0.5, 0.5, 1)}, "must rise"),
        ({"thresholds": (0, float("nan"), 1)}, "must rise"),
        ({"thresholds": tuple(step / 200 for step in range(201))}, "limit of 101"),
        ({"max_labels": -1}, "0 for all"),
        ({"work_budget": 0}, "work_budget is 0"),
        ({"distance": "l2"}, "choose l1, linf, or trimmed:K"),
        ({"distance": "trimmed:0"}, "K from 1 to 20"),
        ({"distance": "trimmed:2", "algorithm": "crawl"}, "needs a convex distance"),
        ({"distance": "trimmed:2", "algorithm": "bounding"}, "some would be missed"),
        ({"distance": "linf", "backend": "numba"}, "only the l1 distance"),
        ({"ions": "K+"}, "not one text"),
        ({"ions": ()}, "ions is empty"),
        ({"algorithm": "bfs"}, "choose from auto, crawl"),
    ],
)
def test_impossible_settings_are_refused_with_their_cause(options, cause):
    with pytest.raises(SettingsError, match=cause):
        Settings(**options)


def test_a_fixed_bound_turns_the_default_slack_off():
    assert (Settings().slack, Settings(error_bound=0).slack) == (0.01, None)
