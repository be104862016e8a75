"""The paper's five data sets, and the measurement of one point."""

import time
from typing import NamedTuple

from benchmarks.labeling_paper.trees import score_trees
from ionstream import Labeler, Settings
from ionstream.generator.mixtures import Recipe, generate_samples
from ionstream.generator.quality import Evaluation, Quality
from ionstream.generator.universe import build_universe

SPECTRA = 1000
BOUND = 0.01
FIXED, SLACK, TREES = METHODS = ("Bound 0.01", "Slack 0.01", "Trees")


class Point(NamedTuple):
    """Noise and the unknown's weight are percentages of the bound."""

    noise: int = 0
    ambiguity: int = 0
    unknown: int = 0
    interfering: bool = False


class Result(NamedTuple):
    quality: dict[str, Quality]
    seconds: dict[str, float]


LEVELS = range(1, 6)
NOISE = [Point(noise=noise) for noise in range(0, 361, 40)]
AMBIGUITY = [Point(ambiguity=level) for level in LEVELS]
NON_INTERFERING = [Point(unknown=weight) for weight in range(0, 181, 20)]
# An interfering unknown needs a group to interfere with; the first is the least ambiguous.
INTERFERING = [Point(ambiguity=1, unknown=weight, interfering=weight > 0) for weight in range(0, 181, 20)]
BOTH = [Point(noise=noise, ambiguity=level) for level in LEVELS for noise in range(0, 161, 40)]
DATA_SETS = (NOISE, AMBIGUITY, NON_INTERFERING, INTERFERING, BOTH)
# Not in the paper: how far the slack's tolerance of an unknown goes.
HEAVY_UNKNOWNS = [Point(unknown=weight) for weight in (500, 1000)]

UNIVERSE = build_universe()


def prepare(point: Point) -> Evaluation:
    recipe = Recipe(
        noise=BOUND * point.noise / 100,
        ambiguity=point.ambiguity,
        unknown_weight=BOUND * point.unknown / 100,
        interfering=point.interfering,
    )
    return Evaluation(generate_samples(UNIVERSE, recipe, count=SPECTRA), UNIVERSE.library)


def measure(point: Point) -> Result:
    evaluation = prepare(point)
    trees, predicting = score_trees(evaluation)
    quality = {
        FIXED: evaluation.measure(UNIVERSE.library, Settings(error_bound=BOUND)),
        SLACK: evaluation.measure(UNIVERSE.library, Settings(slack=BOUND)),
        TREES: trees,
    }
    return Result(quality, _time_searches(evaluation) | {TREES: predicting} if point in AMBIGUITY else {})


def _time_searches(evaluation: Evaluation) -> dict[str, float]:
    particles, seconds = [particle for particle, _ in evaluation.samples], {}
    for name, settings in (
        (FIXED, Settings(error_bound=BOUND, max_labels=0)),
        (f"{FIXED}, DFS", Settings(error_bound=BOUND, max_labels=0, algorithm="dfs")),
        (SLACK, Settings(slack=BOUND, max_labels=0)),
    ):
        labeler = Labeler(UNIVERSE.library, settings)
        started = time.thread_time()
        labeler.encode_batch(particles)
        seconds[name] = time.thread_time() - started
    return seconds
