import pytest
from msgspec.structs import replace

from ionstream import Library, Particle, Settings, Signature
from ionstream.generator.mixtures import Recipe, Sample, Truth, generate_samples
from ionstream.generator.quality import Evaluation
from ionstream.generator.sweep import Trial, recommend, sweep
from ionstream.generator.universe import build_universe

LIBRARY = Library(Signature(name=n, polarity="positive", peaks={mz: 1}) for n, mz in (("a", 1), ("b", 2), ("c", 2)))
UNIVERSE = build_universe()


def sample(peaks):
    """b and c share 0.1, so the correct labels are a alone, with b, and with c."""
    truth = Truth(source="s", seq=1, known={"a": 0.9, "b": 0.1}, unknown={}, ideal=[(1, 0.9), (2, 0.1)])
    return Sample(Particle(source="s", seq=1, peaks=list(peaks.items())), truth)


def generated(settings=None, **recipe):
    return Evaluation(generate_samples(UNIVERSE, Recipe(**recipe), count=30), UNIVERSE.library, settings)


@pytest.mark.parametrize(
    ("peaks", "ratios"),
    [
        ({1: 0.9, 2: 0.1}, (1, 0, 1, 0)),
        ({1: 0.95, 2: 0.05}, (1 / 3, 0, 0.5, 0.5)),  # only a alone, and b is absent
        ({1: 0.83, 2: 0.17}, (2 / 3, 1 / 3, 1, 0)),  # with b, with c, and with both
        ({9: 1}, (0, None, 0, None)),
    ],
)
def test_ratios_match_cases_worked_by_hand(peaks, ratios):
    found = Evaluation([sample(peaks)], LIBRARY).measure(LIBRARY, Settings(error_bound=0, max_labels=1))
    assert found.mean_correct_labels == 3
    measured = (found.hit_ratio, found.false_ratio, found.partial_hit_ratio, found.partial_false_ratio)
    assert measured == pytest.approx(ratios)


def test_chosen_ions_are_the_only_ones_scored():
    settings = Settings(error_bound=0, ions=("a",))
    found = Evaluation([sample({1: 0.95, 2: 0.05})], LIBRARY, settings).measure(LIBRARY, settings)
    assert (found.hit_ratio, found.partial_hit_ratio) == (1, 1)


def test_label_sets_cut_short_are_counted_as_inexact():
    evaluation = generated(ambiguity=5)
    assert evaluation.measure(UNIVERSE.library, Settings()).inexact == 0
    assert evaluation.measure(UNIVERSE.library, Settings(work_budget=300)).inexact > 0


def test_an_unknown_past_the_bound_defeats_it_but_not_the_slack():
    evaluation = generated(unknown_weight=0.018)
    assert evaluation.measure(UNIVERSE.library, Settings(error_bound=0.01)).hit_ratio < 0.1
    assert evaluation.measure(UNIVERSE.library, Settings(slack=0.01)).hit_ratio > 0.9


def test_the_sweep_finds_that_more_noise_needs_a_larger_bound():
    def bound(noise):
        trials = sweep(generated(noise=noise), UNIVERSE.library, Settings(), target=0.99)
        return recommend([t for t in trials if t.settings.slack is None], target=0.99).settings.error_bound

    assert 0 == bound(0) < bound(0.01) < bound(0.04)


def test_the_recommendation_is_the_least_false_ratio_that_reaches_the_target():
    quality = generated().measure(UNIVERSE.library, Settings())
    trials = [
        Trial(Settings(), replace(quality, hit_ratio=hit, false_ratio=false))
        for hit, false in ((0, None), (0.5, 0.0), (0.98, 0.6), (0.92, 0.2))
    ]
    assert recommend(trials, target=0.9) is trials[3]
    assert recommend(trials, target=0.99) is trials[2]
