"""The two plots of the reading's benchmark."""

from matplotlib.figure import Figure

from benchmarks.reading.calibration import Call, by_probability
from benchmarks.reading.spiking import LEVELS, METALS_ON_ORGANICS, Trial, curve
from ionstream.labeling.results import NAMED

_FEWEST_CALLS = 20


def plot_calibration(calls: dict[str, list[Call]]) -> Figure:
    """The share of calls that are right against their probability, for each set of calls."""
    figure = Figure(figsize=(6, 5), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], "--", color="gray", label="perfect calibration")
    axes.axvline(NAMED, color="lightgray", zorder=0)
    for name, series in calls.items():
        bins = [group for group in by_probability(series).values() if group.calls >= _FEWEST_CALLS]
        stated = [group.probability for group in bins]
        axes.plot(stated, [group.right for group in bins], "o-", label=f"{name} ({len(series):,})")
    axes.set(xlim=(0.3, 1.02), ylim=(0, 1.02), xlabel="Probability of the call", ylabel="Share of calls that are right")
    axes.set_title(f"Calibration, in bins of {_FEWEST_CALLS} calls or more")
    axes.legend(loc="lower right", fontsize="small")
    return figure


def plot_metals(trials: dict[str, list[Trial]]) -> Figure:
    """How often each metal is named against how much of it was added."""
    figure = Figure(figsize=(9, 4), layout="constrained")
    anywhere, on_organics = figure.subplots(1, 2, sharey=True)
    for metal, series in trials.items():
        points = {100 * level: named for level, named in curve(series).items() if level}
        axes = on_organics if metal in METALS_ON_ORGANICS else anywhere
        axes.plot(list(points), list(points.values()), "o-", markersize=4, label=metal)
    ticks = [100 * level for level in LEVELS if level]
    for axes, title in ((anywhere, "Added to real spectra"), (on_organics, "Added on top of organic peaks")):
        axes.set(xscale="log", ylim=(-2, 102), title=title, xlabel="The metal's share of the positive signal (%)")
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.minorticks_off()
        axes.grid(color="0.92")
        axes.legend(fontsize="small")
    anywhere.set_ylabel("Particles in which it is named (%)")
    return figure
