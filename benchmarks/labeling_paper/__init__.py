"""The labeling paper's five data sets, with a fixed bound, a slack and decision trees. Redraws docs/images/."""

import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.labeling_paper import data_sets as sets
from benchmarks.labeling_paper.figures import Results, draw_all
from benchmarks.labeling_paper.trees import SCREENED_MZ, score_trees
from benchmarks.workload import LIBRARY, verdict
from ionstream import Labeler, Library
from ionstream.generator.mixtures import Recipe, generate_samples
from ionstream.generator.quality import Evaluation, Quality
from ionstream.generator.universe import Universe, build_universe

IMAGES = Path(__file__).resolve().parents[2] / "docs" / "images"


def _vary_trees() -> dict[str, Quality]:
    """What the trees' score depends on, at 80% noise."""

    def score(universe: Universe, spread: float = 0.1, kept_mz: int | None = SCREENED_MZ) -> Quality:
        recipe = Recipe(noise=0.8 * sets.BOUND, weight_spread=spread)
        samples = generate_samples(universe, recipe, count=sets.SPECTRA)
        return score_trees(Evaluation(samples, universe.library), kept_mz)[0]

    overlapping = build_universe(Library.load(LIBRARY))
    return {
        "every m/z, not screened": score(sets.UNIVERSE, kept_mz=None),
        "weight spread 0.3": score(sets.UNIVERSE, spread=0.3),
        f"seeds from {LIBRARY.name}": score(overlapping),
        "those seeds, every m/z": score(overlapping, kept_mz=None),
    }


def _cells(quality: Quality) -> str:
    ratios = (quality.hit_ratio, quality.false_ratio, quality.partial_hit_ratio)
    return "   " + "".join(f"{'-':>7}" if ratio is None else f"{ratio:7.3f}" for ratio in ratios)


def _show(title: str, points: list[sets.Point], results: Results) -> None:
    print(f"\n{title:<31}" + "".join(f"{method:>24}" for method in sets.METHODS))
    print("noise% ambiguity unknown% labels" + "      hit  false   part " * len(sets.METHODS))
    for point in points:
        quality = results[point].quality
        row = f"{point.noise:6}{point.ambiguity:10}{point.unknown:9}{quality[sets.FIXED].mean_correct_labels:6.0f}"
        print(row + "".join(_cells(quality[method]) for method in sets.METHODS))


def run() -> bool:
    started = time.perf_counter()
    Labeler(sets.UNIVERSE.library).warm_up()
    points = sorted({point for points in (*sets.DATA_SETS, sets.HEAVY_UNKNOWNS) for point in points}, reverse=True)
    with ProcessPoolExecutor(2, initializer=threadpool_limits, initargs=(1,)) as pool:
        varied = pool.submit(_vary_trees)
        results = dict(zip(points, pool.map(sets.measure, points), strict=True))
    for number, data_set in enumerate(sets.DATA_SETS, 1):
        _show(f"Data set {number}", data_set, results)
    _show("Heavier unknowns", sets.HEAVY_UNKNOWNS, results)
    print(f"\n{'Trees at 80% noise, with':<31}       hit  false   part")
    for change, quality in varied.result().items():
        print(f"{change:<31}{_cells(quality)}")
    draw_all(results, IMAGES)
    print(f"Drew {IMAGES}, {time.perf_counter() - started:.0f} s after the start")

    def least_hit(method: str, points: list[sets.Point]) -> float:
        return min(results[point].quality[method].hit_ratio for point in points)

    inexact = sum(quality.inexact for result in results.values() for quality in result.quality.values())
    quiet = [point for point in sets.NOISE if point.noise <= 200]
    return all(
        [
            verdict("inexact label sets", inexact, at_most=0),
            verdict("least hit ratio of the bound, to 200% noise", least_hit(sets.FIXED, quiet), at_least=0.95),
            verdict("least hit ratio of the slack, set 3", least_hit(sets.SLACK, sets.NON_INTERFERING), at_least=0.95),
        ]
    )
