"""Unmixed components as a picture: their profiles under the measured total, and each one's spectrum."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ionstream.deconvolution.scans.series import Scans
from ionstream.deconvolution.unmixing import Matrix, Unmixing
from ionstream.views.style import GREY, INK, SERIES, render, short, styled

MOST_SPECTRA = 12
_NAMED_PEAKS = 6


def plot_unmixing(scans: Scans, result: Unmixing, titles: Sequence[str], format: str = "png") -> bytes:
    return render(draw_unmixing(scans, result, titles), format)


def draw_unmixing(scans: Scans, result: Unmixing, titles: Sequence[str]) -> Figure:
    """Of more than `MOST_SPECTRA` components, the largest are drawn."""
    shown = sorted(np.argsort(-result.profiles.sum(axis=0))[:MOST_SPECTRA])
    columns = 1 if len(shown) <= 3 else 2
    rows = math.ceil(len(shown) / columns)
    present = scans.mz[(result.spectra > 0.005 * result.spectra.max(axis=1, keepdims=True)).any(axis=0)]
    with styled():
        figure = Figure(figsize=(10, 3.4 + 1.7 * rows))
        grid = figure.add_gridspec(rows + 1, columns, height_ratios=[2.2] + [1] * rows)
        top, time = figure.add_subplot(grid[0, :]), scans.positions
        top.plot(time, scans.matrix.sum(axis=1), "o", color=GREY, markersize=4, label="measured total")
        fitted = result.profiles.sum(axis=1)
        if result.baseline is None:
            top.plot(time, fitted, color=INK, linewidth=0.8, label="sum of components")
        else:
            baseline = result.baseline.sum(axis=1)
            top.plot(time, fitted + baseline, color=INK, linewidth=0.8, label="components and baseline")
            top.plot(time, baseline, ":", color=INK, linewidth=1.2, label="baseline")
        for place, component in enumerate(shown):
            colour, dashes = SERIES[place % len(SERIES)], "-" if place < len(SERIES) else "--"
            top.plot(time, result.profiles[:, component], dashes, color=colour, label=f"component {component + 1}")
            axes = figure.add_subplot(grid[1 + place // columns, place % columns])
            _draw_spectrum(axes, scans.mz, result.spectra[component], present, colour)
            axes.set_title(short(titles[component], 110 // columns), fontsize=10)
            axes.set_xlabel("m/z" if place >= len(shown) - columns else "")
        top.set(xlabel="row" if isinstance(scans.labels[0], str) else short(scans.axis), ylabel="signal")
        top.set_title("Profiles" + (f" of the {len(shown)} largest components" if len(shown) < len(titles) else ""))
        top.legend(fontsize=8, ncols=1 + len(shown) // 7)
        return figure


def _draw_spectrum(axes: Axes, mz: Matrix, spectrum: Matrix, present: Matrix, colour: str) -> None:
    heights = spectrum / (spectrum.max() or 1)
    low, high = (present.min() - 3, present.max() + 3) if len(present) else (mz.min() - 3, mz.max() + 3)
    axes.vlines(mz[heights > 0], 0, heights[heights > 0], color=colour)
    named: list[float] = []
    for peak in np.argsort(-heights):
        if heights[peak] < 0.03 or len(named) == _NAMED_PEAKS:
            break
        if all(abs(mz[peak] - other) > (high - low) / 30 for other in named):
            named.append(mz[peak])
            axes.text(mz[peak], heights[peak] + 0.02, f"{mz[peak]:g}", ha="center", va="bottom", fontsize=8)
    axes.set(xlim=(low, high), ylim=(0, 1.2), yticks=[0, 0.5, 1])
    axes.yaxis.set_major_formatter(PercentFormatter(1))
