"""The default peak picker: find each lobe of a trace, and judge whether it is an ion or an artefact of the detector.

It rests on one fact. Ringing, cross-talk and tails go on between the masses, and ions do not. So a lobe is an ion if it
stands well above the trace on its flanks, half an m/z to either side. docs/raw-data.md describes the steps.

Places and widths are in samples. A `unit` is the number of samples in one m/z at that place.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ionstream.labeling.compiled import Record, Records, entry, record_type, step

ION, RINGING, SHOULDER, TOO_SMALL, BETWEEN_MASSES = range(5)
VERDICTS = ("ion", "ringing or cross-talk", "tail or shoulder", "too small", "between two masses")

LOBE = record_type(
    apex=np.int64,
    height=np.float64,  # of the smoothed trace
    unit=np.float64,
    # The top is the stretch that is above half of the height.
    first=np.int64,
    last=np.int64,
    place=np.float64,  # the top's centroid
    area=np.float64,
    clipped=np.bool_,
    verdict=np.int64,
)
MOST_LOBES = 4_000

_FREE, _PASSED, _TAKEN = range(3)  # a sample's claim: none; it can be no apex; it is part of an ion
_MARGIN = 32  # samples at each end of a trace, where no apex is looked for
_LONGEST_UNIT = 80.0  # at low masses, where a unit is long, flanks stay this close

_NOISE_WIDTHS = 4.0  # an apex is this many standard deviations above the baseline
_CONTRAST = 1.5  # an ion is this many times as tall as its flanks
_FLANK_START, _FLANK_END = 0.28, 0.75  # units from the place
_RAGGED = 0.25  # units from the apex, within which a dip does not end the top
_VALLEY = 0.75  # of the height: the trace falls below this between two ions
_UNDERSHOOT = 0.15  # of the height: a dip this far below the baseline is a swing of ringing
_PLAIN, _CAUSE_REACH = 10, 12  # times the least height; units before such a lobe, where its cause would be
_SHADOW, _SHADOW_REACH = 0.007, 1.5  # a lobe this small, within so many units of an ion, is that ion's skirt

_SHORTEST_ECHO, _LONGEST_ECHO = 8, 24  # samples
_WEAKEST_ECHO, _STRONGEST_ECHO, _ECHO_STEP = 0.4, 0.75, 0.02
_OVERDRAFT = 0.001
_MOST_TALL_SAMPLES = 2_000


class _Trace(NamedTuple):
    raw: NDArray[Any]
    other: NDArray[Any]  # the other polarity's samples
    signal: NDArray[np.float32]  # without baseline and echo
    smooth: NDArray[np.float32]
    claims: NDArray[np.uint8]
    shadow: NDArray[np.float32]  # the height that a lobe needs there


class _Flank(NamedTuple):
    highest: float
    lowest: float
    mean: float


class Limits(NamedTuple):
    min_height: float
    min_area: float
    clip_level: float


def find_lobes(samples: NDArray[Any], other: NDArray[Any] | None, law: tuple[float, float], limits: Limits) -> Records:
    """A LOBE for each lobe over the minimum height, tallest first. The mass law need only be roughly right."""
    size = len(samples)
    raw = samples.astype(np.int32)
    trace = _Trace(
        raw=raw,
        other=np.zeros(size, np.int32) if other is None or len(other) != size else other.astype(np.int32),
        signal=np.empty(size, np.float32),
        smooth=np.empty(size, np.float32),
        claims=np.zeros(size, np.uint8),
        shadow=np.zeros(size, np.float32),
    )
    lobes = np.empty(MOST_LOBES, LOBE)
    apexes = np.empty(max(size // 2 + 1, _MOST_TALL_SAMPLES), np.int64)
    slope, intercept = abs(law[0]), law[1] if law[0] > 0 else -law[1]
    return lobes[: _find_lobes(trace, slope, intercept, limits, apexes, lobes)]


@entry
def _find_lobes(
    trace: _Trace, slope: float, intercept: float, limits: Limits, apexes: NDArray[np.int64], lobes: Records
) -> int:
    if len(trace.raw) < 4 * _MARGIN:
        return 0
    baseline, noise = _measure_baseline(trace.raw)
    for at in range(len(trace.raw)):  # TSI blanks the start of a trace
        if trace.raw[at]:
            break
        trace.raw[at] = round(baseline)
    _take_out(trace, baseline, 0, 0.0)
    delay, echo = 0, 0.0
    # A long clipped top looks like its own echo, and hides any true one.
    if _count_clipped(trace.raw, limits.clip_level) <= _LONGEST_ECHO:
        delay, echo = _find_echo(trace.smooth, noise, apexes)
    if delay:
        _take_out(trace, baseline, delay, echo)
    least_height = max(limits.min_height, _NOISE_WIDTHS * noise)
    count = 0
    for number in range(_list_apexes(trace, least_height, apexes)):
        apex = apexes[number]
        root = slope * apex + intercept
        if trace.claims[apex] != _FREE or root < 0.7 or count == len(lobes):
            continue
        lobe = lobes[count]
        count += 1
        lobe.apex = apex
        lobe.height = trace.smooth[apex]
        lobe.unit = min(1 / (2 * slope * root), _LONGEST_UNIT)
        _judge(trace, lobe, least_height, noise, limits.clip_level)
        lobe.area /= 1 - echo  # the echoes were part of its signal
        if lobe.verdict == ION and lobe.area < max(limits.min_area, 1.0):
            lobe.verdict = TOO_SMALL
    return count


@step
def _measure_baseline(raw: NDArray[Any]) -> tuple[float, float]:
    """The mean and standard deviation of the last tenth of the trace, less any peaks there."""
    end = raw[len(raw) - len(raw) // 10 :]
    mean = 0.0
    spread = 1e9
    for _ in range(3):
        low = int(np.ceil(mean - 3 * spread - 1))
        high = int(np.floor(mean + 3 * spread + 1))
        count = total = squares = 0
        for at in range(len(end)):
            sample = int(end[at])
            inside = int((low <= sample) & (sample <= high))
            count += inside
            total += inside * sample
            squares += inside * sample * sample
        mean = total / count
        spread = np.sqrt(max(squares / count - mean * mean, 0.0))
    return mean, spread


@step
def _count_clipped(raw: NDArray[Any], clip_level: float) -> int:
    count = 0
    if clip_level < np.inf:
        for at in range(len(raw)):
            count += int(raw[at] >= clip_level)
    return count


@step
def _take_out(trace: _Trace, baseline: float, delay: int, echo: float) -> None:
    """Fill `signal` and `smooth` with the trace less its baseline and its echo."""
    raw, signal, smooth = trace.raw, trace.signal, trace.smooth
    level, strength = np.float32(baseline), np.float32(echo)
    signal[:delay] = 0
    later, out = raw[delay:], signal[delay:]
    for at in range(len(later)):
        out[at] = np.float32(later[at]) - level - strength * (np.float32(raw[at]) - level)
    smooth[0] = smooth[-1] = 0
    middle, after, out = signal[1:], signal[2:], smooth[1:]
    for at in range(len(after)):
        out[at] = (signal[at] + middle[at] + middle[at] + after[at]) * np.float32(0.25)


@step
def _find_echo(smooth: NDArray[np.float32], noise: float, room: NDArray[np.int64]) -> tuple[int, float]:
    """The delay and strength of the echo that follows every tall sample, or zeros if there is none.

    Some detectors repeat each pulse, ever weaker, which gives all peaks a long tail. The strength is the most that can
    be taken out while the signal stays all but positive.
    """
    top = np.float32(0)
    for at in range(len(smooth)):
        top = smooth[at] if smooth[at] > top else top
    least = np.float32(max(0.25 * float(top), 4 + 6 * noise))
    count = 0
    for at in range(_MARGIN, len(smooth) - _MARGIN):
        if smooth[at] >= least and count < _MOST_TALL_SAMPLES:
            room[count] = at
            count += 1
    tall = room[:count]
    best_delay, best = 0, _WEAKEST_ECHO
    for delay in range(_SHORTEST_ECHO, _LONGEST_ECHO + 1):
        while count and best < _STRONGEST_ECHO and _overdraft(smooth, tall, delay, best + _ECHO_STEP) < _OVERDRAFT:
            best_delay, best = delay, best + _ECHO_STEP
    # Ringing repeats itself too, but it swings below the baseline in between.
    for number in range(count):
        if smooth[tall[number] + best_delay // 2] < -max(_UNDERSHOOT * float(top), 4 + 6 * noise):
            return 0, 0.0
    # A peak that is merely broad has the same "echo" before it.
    if best_delay and _overdraft(smooth, tall, -best_delay, best) > 10 * _OVERDRAFT:
        return best_delay, best
    return 0, 0.0


@step
def _overdraft(smooth: NDArray[np.float32], tall: NDArray[np.int64], delay: int, strength: float) -> float:
    """How much of the tall samples' echo is not there to be taken out, as a share of their energy."""
    missing = energy = 0.0
    for number in range(len(tall)):
        height = smooth[tall[number]]
        missing += max(strength * height - smooth[tall[number] + delay], 0.0) ** 2
        energy += height * height
    return missing / energy


@step
def _list_apexes(trace: _Trace, least_height: float, apexes: NDArray[np.int64]) -> int:
    """Fill `apexes` with the local maxima, tallest first, and count them."""
    signal, smooth = trace.signal, trace.smooth
    least = np.float32(least_height)
    count = 0
    for at in range(_MARGIN, len(smooth) - _MARGIN):
        is_apex = smooth[at] > least / 4 and smooth[at - 1] < smooth[at] >= smooth[at + 1]
        if is_apex and max(signal[at - 1], signal[at], signal[at + 1]) > least:
            apexes[count] = at
            count += 1
    gap = count
    while gap > 1:  # Shell's sort, since a step cannot allocate
        gap = (gap + 2) // 3
        for end in range(gap, count):
            apex, at = apexes[end], end
            while at >= gap and smooth[apexes[at - gap]] < smooth[apex]:
                apexes[at] = apexes[at - gap]
                at -= gap
            apexes[at] = apex
    return count


@step
def _judge(trace: _Trace, lobe: Record, least_height: float, noise: float, clip_level: float) -> None:
    lobe.clipped = max(trace.raw[lobe.apex - 1], trace.raw[lobe.apex], trace.raw[lobe.apex + 1]) >= clip_level
    stands_free = _find_top(trace, lobe)
    for at in range(lobe.first, lobe.last + 1):
        lobe.clipped |= trace.raw[at] >= clip_level
    near = max(_FLANK_START * lobe.unit, 0.75 * (lobe.last - lobe.first + 1) + 1)
    far = max(_FLANK_END * lobe.unit, near + max(0.15 * lobe.unit, 4.0))
    before = _measure_flank(trace, lobe, -1, near, far)
    after = _measure_flank(trace, lobe, 1, near, far)
    if after.highest > before.highest and _cross_talk_starts(trace.other, lobe, far, after.highest):
        after = before
    # Artefacts decay, so one at this place would lie between its flanks; and it would swing down as well as up.
    background = max(after.highest, np.sqrt(before.highest * after.highest), min(-before.lowest, -after.lowest))
    level = max((before.mean + after.mean) / 2, 0.0)
    pedestal = (level + max(background, level)) / 2
    lobe.area = _sum_area(trace, lobe, near, max(background, 1 + noise), pedestal)

    if not stands_free or lobe.height <= trace.shadow[lobe.apex]:
        lobe.verdict = SHOULDER
    elif lobe.height > _CONTRAST * background and lobe.height > background + 0.4 * least_height:
        lobe.verdict = ION
    else:
        lobe.verdict = RINGING
    if lobe.verdict != ION and lobe.height > _PLAIN * least_height and not _has_cause(trace, lobe):
        # A ragged or unresolved ion: its flanks are its own signal.
        near = max(near, 0.5 * lobe.unit)
        lobe.area = _sum_area(trace, lobe, near, 1 + noise, 0.0)
        lobe.verdict = ION
    _claim(trace, lobe, near)


@step
def _find_top(trace: _Trace, lobe: Record) -> bool:
    """Set `first`, `last` and `place`. Says whether the trace falls away on both sides."""
    lobe.first, falls_before = _edge_of_top(trace, lobe, -1)
    lobe.last, falls_after = _edge_of_top(trace, lobe, 1)
    total = moment = 0.0
    for at in range(lobe.first, lobe.last + 1):
        weight = max(trace.smooth[at] - 0.4 * lobe.height, 0.0)
        total += weight
        moment += weight * at
    lobe.place = moment / total
    return falls_before and falls_after


@step
def _edge_of_top(trace: _Trace, lobe: Record, direction: int) -> tuple[int, bool]:
    smooth, apex, height = trace.smooth, lobe.apex, lobe.height
    reach = (2.5 if lobe.clipped else 1.2) * lobe.unit
    edge = valley = apex
    for distance in range(1, int(reach) + 1):
        at = apex + direction * distance
        if not 0 < at < len(smooth) - 1 or trace.claims[at] == _TAKEN or smooth[at] > 1.02 * height:
            break
        if smooth[at] < smooth[valley]:
            valley = at
        rises_again = smooth[valley] < _VALLEY * height and smooth[at] > 1.25 * smooth[valley]
        if rises_again and distance > 0.55 * lobe.unit and not lobe.clipped:  # into the next mass of a merged run
            edge = valley if abs(valley - apex) < abs(edge - apex) else edge
            break
        if smooth[at] > 0.5 * height:
            edge = at
        elif distance > _RAGGED * lobe.unit or smooth[at] < -_UNDERSHOOT * height:
            break
    return edge, smooth[valley] < _VALLEY * height


@step
def _measure_flank(trace: _Trace, lobe: Record, direction: int, near: float, far: float) -> _Flank:
    """From `near` to `far` on one side, or from a swing below the baseline if that comes sooner. Ions are left out."""
    highest = lowest = total = 0.0
    count = 0
    has_swung = False
    for distance in range(1, int(far + 0.5) + 1):
        at = int(lobe.place + 0.5) + direction * distance
        if 0 <= at < len(trace.smooth) and trace.claims[at] != _TAKEN and not lobe.first <= at <= lobe.last:
            height = float(trace.smooth[at])
            has_swung |= height < -_UNDERSHOOT * lobe.height
            if has_swung or distance >= near - 0.5:
                highest = max(highest, height)
                lowest = min(lowest, height)
                total += height
                count += 1
    return _Flank(highest, lowest, total / max(count, 1))


@step
def _cross_talk_starts(other: NDArray[Any], lobe: Record, far: float, flank: float) -> bool:
    """Whether a tall peak of the other polarity comes just after the lobe, which explains the flank there."""
    place = int(lobe.place)
    start = max(place - int(2 * lobe.unit), 0)
    quiet = before = after = float(other[start])
    for at in range(start, min(place + int(far), len(other))):
        if at < place + 3:
            quiet = min(quiet, other[at])
            before = max(before, other[at])
        after = max(after, other[at])
    return after - quiet > max(10 * (before - quiet), 5 * flank)


@step
def _has_cause(trace: _Trace, lobe: Record) -> bool:
    """Whether something taller, in either polarity, comes shortly before the lobe. An artefact needs that."""
    start = max(lobe.apex - int(_CAUSE_REACH * lobe.unit), 0)
    quiet = trace.other[-1]
    for at in range(start, min(lobe.apex + int(lobe.unit), len(trace.smooth))):
        if trace.smooth[at] > lobe.height or trace.other[at] - quiet > 2 * lobe.height:
            return True
    return False


@step
def _sum_area(trace: _Trace, lobe: Record, near: float, background: float, pedestal: float) -> float:
    """The signal above the pedestal, from foot to foot of whatever rises over the background near the lobe."""
    smooth = trace.smooth
    start = max(min(int(lobe.place - near + 0.5), lobe.first), 0)
    stop = min(max(int(lobe.place + near + 0.5), lobe.last), len(smooth) - 1)
    first, last = start, stop
    while first < lobe.apex and (smooth[first] <= background or trace.claims[first] == _TAKEN):
        first += 1
    while last > lobe.apex and (smooth[last] <= background or trace.claims[last] == _TAKEN):
        last -= 1
    while first > start and pedestal < smooth[first - 1] < smooth[first]:
        first -= 1
    while last < stop and pedestal < smooth[last + 1] < smooth[last]:
        last += 1
    area = 0.0
    for at in range(first, last + 1):
        if trace.claims[at] != _TAKEN:
            area += max(trace.signal[at] - pedestal, 0.0)
    return area


@step
def _claim(trace: _Trace, lobe: Record, near: float) -> None:
    """Keep lower lobes from being found in this one, and an ion from counting as its neighbours' background."""
    smooth, claims, size = trace.smooth, trace.claims, len(trace.claims)
    first, last = lobe.first, lobe.last
    if lobe.verdict != ION:
        for at in range(first, last + 1):
            claims[at] = max(claims[at], _PASSED)
        return
    start = int(min(first - 0.4 * lobe.unit, lobe.place - 0.6 * lobe.unit))
    stop = int(max(last + 0.4 * lobe.unit, lobe.place + 0.6 * lobe.unit))
    for at in range(max(start, 0), min(stop, size)):
        claims[at] = max(claims[at], _PASSED)
    reach = int(_SHADOW_REACH * lobe.unit)
    for at in range(max(first - reach, 0), min(last + reach, size)):
        trace.shadow[at] = max(trace.shadow[at], _SHADOW * lobe.height)
    while first > max(lobe.place - near, 1) and smooth[first - 1] < smooth[first]:
        first -= 1
    while last < min(lobe.place + near, size - 2) and smooth[last + 1] < smooth[last]:
        last += 1
    claims[first : last + 1] = _TAKEN
