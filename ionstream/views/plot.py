"""One particle as a picture: for each polarity, the named peaks, and the room that the exact answer leaves."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ionstream.labeling.results import NAMED, LabelSet
from ionstream.library import Library
from ionstream.particle import POLARITIES
from ionstream.views.peak_names import draw_names
from ionstream.views.spectrum import MAX_RANGES, SpectrumView, describe_kind, view_spectrum
from ionstream.views.style import AMBER, BLUE, GREEN, GREY, INK, RED, percent, render, short, styled

_COLOURS = {"present": BLUE, "uncertain": AMBER, "absent": GREEN}


def plot_particle(label_set: LabelSet, library: Library | None, format: str) -> bytes:
    return render(draw_particle(label_set, library), format)


def draw_particle(label_set: LabelSet, library: Library | None = None) -> Figure:
    """`library` is the record's own. It can be left out if it is one that ionstream ships."""
    library = library or Library.shipped(label_set.library)
    views = [view_spectrum(label_set, polarity, library) for polarity in POLARITIES]
    heights = [1 if view.peaks else 0.1 for view in views]
    with styled():
        figure = Figure(figsize=(13, 1 + 3.6 * sum(heights)))
        figure.suptitle(_title(label_set), x=0.01, ha="left", fontsize=13, fontweight="bold")
        rows = figure.subplots(2, 2, width_ratios=(2.6, 1), height_ratios=heights)
        for polarity, view, (wide, narrow) in zip(POLARITIES, views, rows, strict=True):
            wide.set_title(f"{polarity.capitalize()} ions" + ("" if view.ranges else f": {view.summary}"))
            if view.peaks:
                _draw_spectrum(wide, view)
            else:
                wide.set_axis_off()
            if view.ranges:
                _draw_ranges(narrow, view, label_set.settings.thresholds)
            else:
                narrow.set_axis_off()
        keys = _keys(views)
        figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), fontsize=9)
        return figure


def _keys(views: list[SpectrumView]) -> list[Line2D]:
    keys = [Line2D([], [], color=GREY, lw=6, label="measured"), Line2D([], [], color=INK, label="best fit")]
    if any(not name.sure for view in views for name in view.names or ()):
        keys.append(Line2D([], [], ls="", label=f"? marks a probability under {NAMED}"))
    if any(view.saturated for view in views):
        keys.append(Line2D([], [], color=RED, ls="", marker="^", label="saturated: truly taller"))
    presences = {"present": BLUE, "uncertain": AMBER, "detected, in the bottom range": GREEN}
    return keys + [Line2D([], [], color=colour, lw=6, label=text) for text, colour in presences.items()]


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
    kind = short(describe_kind(label_set.type, label_set.coatings), 90)
    return (f"{kind}\n" if kind else "") + "  ·  ".join(parts)


def _draw_spectrum(axes: Axes, view: SpectrumView) -> None:
    mz, measured, fitted = zip(*view.peaks, strict=True)
    end, top = 1.08 * view.last_mz, max(*measured, *fitted)
    axes.vlines(mz, 0, measured, color=GREY, lw=min(7, max(2.5, 520 / end)), alpha=0.7)
    axes.vlines(mz, 0, fitted, color=INK, lw=1)
    clipped = [(place, max(pair) + 0.025 * top) for place, *pair in view.peaks if place in view.saturated]
    if clipped:
        axes.plot(*zip(*clipped, strict=True), "^", color=RED, ms=7, gid="saturated")
    draw_names(axes, view.marks if view.names is None else view.names, end, top)
    beyond = sum(height for place, height in zip(mz, measured, strict=True) if place > end)
    axes.set_ylabel("share of signal")
    axes.set_xlabel("m/z" + (f"  ({beyond:.1%} of the signal lies further right)" if beyond >= 0.0005 else ""))


def _draw_ranges(axes: Axes, view: SpectrumView, thresholds: tuple[float, ...]) -> None:
    for row, entry in enumerate(view.ranges):
        axes.plot([entry.min, entry.max], [row, row], color=_COLOURS[entry.presence], lw=7, solid_capstyle="butt")
        if entry.quantity is not None:
            axes.plot(entry.quantity, row, "|", color=INK, ms=12, clip_on=False)
    for threshold in thresholds[1:-1]:
        axes.axvline(threshold, color=GREY, lw=0.7, ls=":", zorder=0)
    axes.set_yticks(range(len(view.ranges)), [short(entry.name, 24) for entry in view.ranges])
    axes.set(ylim=(MAX_RANGES - 0.4, -0.6), xlim=(0, 1.08 * max(entry.max for entry in view.ranges)))
    axes.set_title(f"Exact answer: least to greatest quantity\n{view.summary}", size=9.5)
    axes.set_xlabel("share of signal (dotted: thresholds)")
    axes.xaxis.set_major_formatter(percent)
