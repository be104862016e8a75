"""Plots like the paper's figures 6 to 12."""

import io
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from benchmarks.labeling_paper import data_sets as sets
from benchmarks.labeling_paper.data_sets import Point, Result

Results = dict[Point, Result]

_STYLES = {
    sets.FIXED: {"color": "#0072b2", "marker": "^", "markersize": 7},
    sets.SLACK: {"color": "#e69f00", "marker": "o", "markersize": 4},
    sets.TREES: {"color": "#555555", "marker": "s", "markersize": 4},
}
_AXES = {"noise": "Noise, % of the bound", "unknown": "Unknown's weight, % of the bound"}


def draw_all(results: Results, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    third = [point for point in sets.BOTH if point.ambiguity == 3]
    unknowns = {"Non-interfering": sets.NON_INTERFERING, "Interfering, ambiguity 1": sets.INTERFERING}
    figures = {
        "06-noise": _full(results, sets.NOISE, "noise", "Noise"),
        "07-noise-and-ambiguity": _grid(results),
        "08-non-interfering": _full(results, sets.NON_INTERFERING, "unknown", "A non-interfering unknown"),
        "09-interfering": _full(results, sets.INTERFERING, "unknown", "An interfering unknown"),
        "10-partial-noise": _partial(results, {"No ambiguity": sets.NOISE, "Ambiguity 3": third}, "noise"),
        "11-partial-unknowns": _partial(results, unknowns, "unknown"),
        "12-time": _times(results),
    }
    for name, figure in figures.items():
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
        drawn = io.BytesIO()
        figure.savefig(drawn, dpi=90)
        Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(folder / f"figure-{name}.png")


def _figure(title: str, height: float = 3.4) -> Figure:
    figure = Figure(figsize=(8.5, height), layout="constrained")
    figure.suptitle(title)
    return figure


def _plot(axes: Axes, results: Results, points: list[Point], across: str, ratio: str) -> None:
    for method, style in _STYLES.items():
        values = [getattr(results[point].quality[method], ratio) for point in points]
        axes.plot([getattr(point, across) for point in points], values, label=method, **style)
    axes.set(xlabel=_AXES[across], ylabel=ratio.replace("_", " ").capitalize(), ylim=(-0.04, 1.04))
    axes.grid(alpha=0.3)


def _full(results: Results, points: list[Point], across: str, title: str) -> Figure:
    figure = _figure(f"{title}: full labels")
    for axes, ratio in zip(figure.subplots(1, 2, sharex=True), ("hit_ratio", "false_ratio"), strict=True):
        _plot(axes, results, points, across, ratio)
    return figure


def _grid(results: Results) -> Figure:
    figure = _figure("Noise and ambiguity: full labels", 4.6)
    for row, ratio in zip(figure.subplots(2, len(sets.LEVELS)), ("hit_ratio", "false_ratio"), strict=True):
        for axes, level in zip(row, sets.LEVELS, strict=True):
            _plot(axes, results, [point for point in sets.BOTH if point.ambiguity == level], "noise", ratio)
            axes.set(xlabel="Noise, % of bound", title=f"Ambiguity {level}" if ratio == "hit_ratio" else "")
            axes.label_outer()
    return figure


def _partial(results: Results, panels: dict[str, list[Point]], across: str) -> Figure:
    figure = _figure("Partial labels: the presence of each ion in the mixture")
    for axes, (title, points) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        _plot(axes, results, points, across, "partial_hit_ratio")
        axes.set_title(title)
    return figure


def _times(results: Results) -> Figure:
    figure = _figure("Time to list every label (trees: to predict one, without training)")
    axes = figure.subplots()
    for name in results[sets.AMBIGUITY[0]].seconds:
        times = [1e6 * results[point].seconds[name] / sets.SPECTRA for point in sets.AMBIGUITY]
        axes.plot(sets.LEVELS, times, label=name, **_STYLES.get(name, {"color": "#009e73", "marker": "v"}))
    axes.set(xlabel="Ambiguity", ylabel="Microseconds a spectrum", xticks=sets.LEVELS, ylim=(0, None))
    axes.grid(alpha=0.3)
    return figure
