"""A particle's peaks by whole m/z, as queries and the particle-by-m/z matrix use them."""

import math
from collections import defaultdict
from collections.abc import Iterable

from ionstream.particle import Peak


def whole_areas(peaks: Iterable[Peak]) -> dict[int, float]:
    """The summed area at each signed whole m/z. Halves round away from zero, and what rounds to 0 is left out."""
    areas: dict[int, float] = defaultdict(float)
    for mz, area in peaks:
        areas[int(math.copysign(abs(mz) + 0.5, mz))] += area
    areas.pop(0, None)
    return dict(areas)


def shares_of(areas: dict[int, float]) -> dict[int, float]:
    """Each area over the total of its polarity."""
    positive = sum(area for mz, area in areas.items() if mz > 0)
    negative = sum(area for mz, area in areas.items() if mz < 0)
    return {mz: area / (positive if mz > 0 else negative) for mz, area in areas.items() if area}
