"""Names over a spectrum's peaks, for the plot and the report."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.text import Text

from ionstream.labeling.results import NAMED
from ionstream.views.spectrum import Mark, Name
from ionstream.views.style import AMBER, FAINT, GREY, INK, percent, short

_NAME_GAP = 0.02  # of the m/z axis
_LETTER = 0.027  # of the height of the axes
_UPRIGHT: dict[str, Any] = {"rotation": 90, "ha": "center", "va": "bottom"}


def draw_names(axes: Axes, names: Sequence[Mark | Name], end: float, top: float) -> None:
    """In a row above the peaks, pushed apart, each with a line down to its own. Sets the axes to hold them."""
    longest = 0
    for name, place in zip(names, spread([name.mz for name in names], _NAME_GAP * end, end), strict=True):
        heights = [name.height + 0.02 * top, 1.06 * top, 1.13 * top]
        axes.plot([name.mz, name.mz, place], heights, color=FAINT, lw=0.7, zorder=0)
        words = [(short(name.text, 24), INK if name.sure else AMBER)]
        if isinstance(name, Name) and name.ion and not name.sure:
            words.append((f"{min(name.probability, NAMED - 0.01):.2f}", GREY))  # never rounded up to the limit
        below: Text = axes.text(place, 1.14 * top, str(name.mz), color=GREY, size=8, **_UPRIGHT)
        for text, colour in words:
            below = axes.annotate(text, (0.5, 1), (0, 3), below, "offset points", color=colour, size=9, **_UPRIGHT)
        longest = max(longest, 4 + sum(len(text) for text, _ in words))
    axes.set(xlim=(0, end), ylim=(0, 1.16 * top / (1 - min(_LETTER * longest, 0.7))))
    axes.set_yticks([tick for tick in axes.get_yticks() if 0 <= tick <= 1.1 * top])
    axes.yaxis.set_major_formatter(percent)


def spread(wanted: list[int], gap: float, end: float) -> list[float]:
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
