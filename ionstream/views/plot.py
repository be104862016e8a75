"""One particle as a picture: for each polarity, the fit over the measurement, and the room that each ion has."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ionstream.labeling.results import LabelSet
from ionstream.library import Library
from ionstream.particle import POLARITIES
from ionstream.views.spectrum import MAX_RANGES, SpectrumView, view_spectrum
from ionstream.views.style import AMBER, BLUE, FAINT, GREEN, GREY, INK, percent, render, short, styled

_COLOURS = {"present": BLUE, "uncertain": AMBER, "absent": GREEN}
_NAME_GAP = 0.022  # of the m/z axis


def plot_particle(label_set: LabelSet, library: Library | None, format: str) -> bytes:
    with styled():
        figure = Figure(figsize=(13, 7.6))
        figure.suptitle(_title(label_set), x=0.01, ha="left", fontsize=13, fontweight="bold")
        for polarity, (wide, narrow) in zip(POLARITIES, figure.subplots(2, 2, width_ratios=(2.6, 1)), strict=True):
            view = view_spectrum(label_set, polarity, library)
            wide.set_title(f"{polarity.capitalize()} ions: {view.summary}")
            if view.peaks:
                _draw_spectrum(wide, view)
            else:
                wide.set_axis_off()
            if view.ranges:
                _draw_ranges(narrow, view, label_set.settings.thresholds)
            else:
                narrow.set_axis_off()
        keys = {"measured": (GREY, 6), "best fit": (INK, 1.5), "present": (BLUE, 6), "uncertain": (AMBER, 6)}
        keys["detected, in the bottom range"] = (GREEN, 6)
        handles = [Line2D([], [], color=colour, lw=width, label=text) for text, (colour, width) in keys.items()]
        figure.legend(handles=handles, loc="outside lower center", ncols=len(keys))
        return render(figure, format)


def _title(label_set: LabelSet) -> str:
    parts = [f"Particle {label_set.seq} of {short(label_set.source, 50)}"]
    if label_set.id is not None and label_set.id != str(label_set.seq):
        parts.append(f"id {short(label_set.id)}")
    if label_set.time:
        parts.append(label_set.time.isoformat(" ", "seconds"))
    if label_set.diameter_um is not None:
        parts.append(f"{label_set.diameter_um:.2f} µm")
    if any(drift.unsure for drift in (label_set.drift or {}).values()):
        parts.append("mass drift unsure")
    return "  ·  ".join(parts)


def _draw_spectrum(axes: Axes, view: SpectrumView) -> None:
    mz, measured, fitted = zip(*view.peaks, strict=True)
    end, top = 1.08 * view.last_mz, max(*measured, *fitted)
    axes.vlines(mz, 0, measured, color=GREY, lw=min(7, max(2.5, 520 / end)), alpha=0.7)
    axes.vlines(mz, 0, fitted, color=INK, lw=1)
    # Names stand in a row above the peaks, pushed apart, each with a line down to its own.
    places = _spread([mark.mz for mark in view.marks], _NAME_GAP * end, end)
    for mark, place in zip(view.marks, places, strict=True):
        colour = INK if mark.sure else AMBER
        axes.plot(
            [mark.mz, mark.mz, place], [mark.height + 0.02 * top, 1.04 * top, 1.12 * top], color=FAINT, lw=0.7, zorder=0
        )
        axes.text(place, 1.14 * top, short(mark.text, 24), rotation=90, ha="center", va="bottom", color=colour, size=9)
    longest = max((len(short(mark.text, 24)) for mark in view.marks), default=0)
    beyond = sum(height for place, height in zip(mz, measured, strict=True) if place > end)
    axes.set(xlim=(0, end), ylim=(0, 1.16 * top / (1 - 0.028 * longest)), ylabel="share of signal")
    axes.set_xlabel("m/z" + (f"  ({beyond:.1%} of the signal lies further right)" if beyond >= 0.0005 else ""))
    axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= 1.1 * top])
    axes.yaxis.set_major_formatter(percent)


def _spread(wanted: list[int], gap: float, end: float) -> list[float]:
    """Places near those wanted, in order and at least `gap` apart: each crowd is centred on its peaks."""
    crowds: list[list[float]] = []
    for mz in wanted:
        crowds.append([min(mz, end - gap)])
        while len(crowds) > 1 and _laid(crowds[-2], gap)[-1] + gap > _laid(crowds[-1], gap)[0]:
            crowds[-2:] = [crowds[-2] + crowds[-1]]
    return [place for crowd in crowds for place in _laid(crowd, gap)]


def _laid(crowd: list[float], gap: float) -> list[float]:
    first = max(sum(crowd) / len(crowd) - gap * (len(crowd) - 1) / 2, gap)
    return [first + gap * number for number in range(len(crowd))]


def _draw_ranges(axes: Axes, view: SpectrumView, thresholds: tuple[float, ...]) -> None:
    for row, entry in enumerate(view.ranges):
        axes.plot([entry.min, entry.max], [row, row], color=_COLOURS[entry.presence], lw=7, solid_capstyle="butt")
        if entry.quantity is not None:
            axes.plot(entry.quantity, row, "|", color=INK, ms=12, clip_on=False)
    for threshold in thresholds[1:-1]:
        axes.axvline(threshold, color=GREY, lw=0.7, ls=":", zorder=0)
    axes.set_yticks(range(len(view.ranges)), [short(entry.name, 24) for entry in view.ranges])
    axes.set(ylim=(MAX_RANGES - 0.4, -0.6), xlim=(0, 1.08 * max(entry.max for entry in view.ranges)))
    axes.set(title="Least to greatest quantity", xlabel="share of signal (dotted: thresholds)")
    axes.xaxis.set_major_formatter(percent)
