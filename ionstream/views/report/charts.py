"""The report's charts. Each draws on the figure that it is given."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ionstream.views.report.survey import ALL, SIZE_BINS_A_DECADE, Spectra, Survey
from ionstream.views.style import AMBER, BLUE, FAINT, GREEN, GREY, RED, SERIES, percent, short

_BARS = 14
_NAMED_PEAKS = 12
_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


def draw_ions(figure: Figure, survey: Survey) -> None:
    left, right = figure.subplots(1, 2)
    either = survey.present + survey.uncertain
    names = [name for name, _ in (either + survey.present).most_common(_BARS)]
    certain = np.array([survey.present[name] for name in names]) / survey.particles
    _bars(left, names, certain, BLUE, "present")
    doubt = [survey.uncertain[name] / survey.particles for name in names]
    left.barh(range(len(names)), doubt, left=certain, color=AMBER, alpha=0.55, label="uncertain")
    left.set(title="Major ions")
    left.legend(loc="lower right")
    names = [name for name, _ in survey.detected.most_common(_BARS)]
    _bars(right, names, np.array([survey.detected[name] for name in names]) / survey.particles, GREEN, "detected")
    right.set(title="Detected, in any quantity")


def _bars(axes: Axes, names: list[str], shares: np.ndarray, colour: str, label: str) -> None:
    axes.barh(range(len(names)), shares, color=colour, label=label)
    axes.set_yticks(range(len(names)), [short(name, 26) for name in names])
    axes.set(ylim=(_BARS - 0.4, -0.6), xlabel="share of particles")
    axes.xaxis.set_major_formatter(percent)
    axes.grid(axis="x")


def _series(axes: Axes, survey: Survey, edges: list, counts_of: dict[str, list[int]]) -> None:
    axes.stairs(counts_of[ALL], edges, fill=True, color=FAINT, label="all particles")
    for (name, _), colour in zip(survey.chosen.most_common(len(SERIES)), SERIES, strict=False):
        # matplotlib hides a legend entry whose name starts with an underscore.
        axes.stairs(counts_of[name], edges, color=colour, lw=1.6, baseline=None, label=f" {short(name, 24)}")
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _followed(survey: Survey) -> list[str]:
    return [ALL, *(name for name, _ in survey.chosen.most_common(len(SERIES)))]


def draw_timeline(figure: Figure, survey: Survey) -> None:
    axes, timeline = figure.subplots(), survey.timeline
    bins = timeline.bins()
    edges = [timeline.start_of(number).replace(tzinfo=None) for number in range(bins.start, bins.stop + 1)]
    _series(
        axes, survey, edges, {name: [timeline.counts[number][name] for number in bins] for name in _followed(survey)}
    )
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.set(ylabel="particles in a bin", xlim=(edges[0], edges[-1]))


def draw_sizes(figure: Figure, survey: Survey) -> None:
    axes = figure.subplots()
    bins = range(min(survey.sizes[ALL]) - 1, max(survey.sizes[ALL]) + 2)
    edges = [10 ** (number / SIZE_BINS_A_DECADE) for number in range(bins.start, bins.stop + 1)]
    _series(axes, survey, edges, {name: [survey.sizes[name][number] for number in bins] for name in _followed(survey)})
    axes.set(xscale="log", xlabel="diameter (µm)", ylabel="particles in a bin")
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=_PLAIN, minor_formatter=NullFormatter())


def draw_average_spectra(figure: Figure, survey: Survey) -> None:
    drawn = {polarity: spectra for polarity, spectra in survey.spectra.items() if spectra.with_peaks}
    for axes, (polarity, spectra) in zip(figure.subplots(len(drawn), squeeze=False)[:, 0], drawn.items(), strict=True):
        mz = np.array(sorted(spectra.signal))
        mean = np.array([spectra.signal[place] for place in mz]) / spectra.with_peaks
        left = np.array([spectra.unexplained.get(place, 0) for place in mz]) / spectra.with_peaks
        end = 1.05 * max(50, mz[np.searchsorted(mean.cumsum(), 0.99 * mean.sum())])
        axes.vlines(mz, 0, mean, color=BLUE, lw=1.6, label="measured")
        axes.vlines(mz, 0, left, color=RED, lw=1.6, label="left unexplained")
        named: list[int] = []
        for peak in np.argsort(-mean)[: 3 * _NAMED_PEAKS]:
            apart = (
                abs(mz[peak] - mz[other]) > 0.02 * end or mean[other] - mean[peak] > 0.12 * mean.max()
                for other in named
            )
            if len(named) < _NAMED_PEAKS and mz[peak] < end and all(apart):
                named.append(peak)
                axes.annotate(
                    str(mz[peak]), (mz[peak], mean[peak]), (0, 2), textcoords="offset points", ha="center", size=8
                )
        axes.set(title=f"{polarity.capitalize()} ions", xlim=(0, end), ylim=(0, 1.12 * mean.max()), xlabel="m/z")
        axes.set(ylabel="mean share of signal")
        axes.yaxis.set_major_formatter(percent)
        axes.legend(loc="upper right")


def draw_fits(figure: Figure, survey: Survey) -> None:
    residuals, counts = figure.subplots(1, 2)
    most_bits = max(max(spectra.label_counts, default=1) for spectra in survey.spectra.values())
    for offset, colour, (polarity, spectra) in zip((-0.2, 0.2), SERIES, survey.spectra.items(), strict=False):
        if spectra.with_peaks:
            _draw_residuals(residuals, spectra, colour, polarity)
            counts.bar(
                np.array(list(spectra.label_counts)) + offset, list(spectra.label_counts.values()), 0.4, color=colour
            )
    for limit in {settings.poor_fit for settings in survey.settings} - {0}:
        residuals.axvline(limit, color=GREY, ls=":", label="poor fit")
    residuals.set(
        title="Least residual", xscale="log", ylabel="spectra", xlabel="residual (the first bin holds all below)"
    )
    residuals.xaxis.set_major_formatter(_PLAIN)
    residuals.legend()
    bits = range(1, most_bits + 1, 1 + most_bits // 12)
    counts.set_xticks(bits, [f"{2 ** (bit - 1):.3g}" if bit > 14 else str(2 ** (bit - 1)) for bit in bits])
    counts.set(title="Ambiguity", xlabel="labels that fit (each bar from its number to twice that)", ylabel="spectra")
    for axes in (residuals, counts):
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


def _draw_residuals(axes: Axes, spectra: Spectra, colour: str, name: str) -> None:
    edges = np.geomspace(5e-4, 2.1, 30)
    values, weights = zip(*spectra.fits.residuals().items(), strict=True)
    heights, _ = np.histogram(np.clip(values, 6e-4, 2), edges, weights=weights)
    axes.stairs(heights, edges, color=colour, lw=1.6, label=name)
