"""Detector traces made from known peaks, with the artefacts of real instruments.

The two detectors below were modelled by eye on plots of real traces. Nothing here comes from a peak picker, so the
peaks that go in can serve as the truth for one.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

POINTS = 15_000
MassLaw = tuple[float, float]
"""Slope and intercept: m/z = (slope * sample + intercept)^2."""
LAWS: tuple[MassLaw, MassLaw] = ((0.0014, -0.25), (0.0013, -0.07))

_Signal = NDArray[np.float64]
_QUIET_END = 0.12  # of the trace: no ion arrives there, as readers take the baseline from it
_CROWDED = 20_000.0  # the area from which an ion cloud spreads itself out


class Ringing(NamedTuple):
    """A damped oscillation. It starts at `strength` times the height of the peak that sets it off."""

    strength: float = 0.0
    period: float = 17.0  # samples
    decay: float = 90.0  # samples, in which it falls to 1/e


@dataclass(frozen=True, kw_only=True)
class Detector:
    """The defaults are an ideal one, with noise only. Lengths are in samples, and a pair is positive then negative."""

    baseline: float = 40.5
    noise: float = 0.6
    full_scale: int = 30_000
    width: float = 2.0  # the standard deviation of a small peak
    width_growth: float = 0.0  # what each root of m/z adds to it: heavy ions come to merge with their neighbours
    crowding: float = 0.0  # what a crowded cloud adds to it
    ringing: tuple[Ringing, Ringing] = (Ringing(), Ringing())
    cross_talk: Ringing = Ringing()  # noqa: RUF009 (it is immutable)
    tail: float = 0.0  # the share of a peak's area that follows it as a slow decay
    tail_decay: float = 200.0
    echo: tuple[float, float] = (0.0, 0.0)  # each pulse is repeated at this strength, again and again
    echo_delay: int = 13


IDEAL = Detector()
TSI = Detector(
    baseline=49.0,
    noise=0.5,
    full_scale=5_172,
    width=1.5,
    width_growth=0.2,
    crowding=2.0,
    ringing=(Ringing(0.025, 27.0, 200.0), Ringing()),
    cross_talk=Ringing(0.001, 27.0, 200.0),
    tail=0.03,
    tail_decay=50.0,
    echo=(0.0, 0.58),
)
PRATHER = Detector(
    baseline=82.0,
    noise=2.0,
    full_scale=7_560,
    width=1.5,
    width_growth=0.3,
    crowding=3.0,
    ringing=(Ringing(0.02, 17.0, 150.0), Ringing(0.1, 7.0, 20.0)),
    cross_talk=Ringing(0.04, 17.0, 90.0),
    tail=0.1,
    tail_decay=300.0,
)


def simulate_traces(
    peaks: Iterable[tuple[float, float]],
    detector: Detector = IDEAL,
    laws: tuple[MassLaw, MassLaw] = LAWS,
    *,
    shift: float = 0.0,
    tilt: float = 0.0,
    seed: int = 0,
) -> tuple[NDArray[np.int16], NDArray[np.int16]]:
    """The positive and the negative trace of a particle's (m/z, area) peaks. A negative ion has a negative m/z.

    Drift moves the root of each m/z by `shift`, plus `tilt` about m/z 36.
    """
    pulses = np.zeros((2, POINTS))
    kicks = np.zeros((2, POINTS))  # each peak's height, at the sample where it sets off its ringing
    for mz, area in peaks:
        polarity = int(mz < 0)
        slope, intercept = laws[polarity]
        root = np.sqrt(abs(mz))
        centre = (root + shift + tilt * (root - 6) - intercept) / slope
        width = detector.width + detector.width_growth * root
        width += detector.crowding * np.sqrt(max(area / _CROWDED - 1, 0))
        if 15 < centre < (1 - _QUIET_END) * POINTS:
            height = area / (width * np.sqrt(2 * np.pi))
            pulses[polarity] += _pulse(centre, width, height)
            kicks[polarity, int(centre)] += min(height, detector.full_scale)
    noise = np.random.default_rng(seed).normal(detector.baseline, detector.noise, (2, POINTS))
    traces = noise + [_respond(pulses[polarity], kicks, polarity, detector) for polarity in range(2)]
    # The digitizer cuts off both the top of a tall peak and the low half of the ringing.
    positive, negative = np.rint(traces).clip(0, detector.full_scale).astype(np.int16)
    return positive, negative


def _pulse(centre: float, width: float, height: float) -> _Signal:
    signal = np.zeros(POINTS)
    samples = np.arange(max(int(centre - 7.5 * width), 0), min(int(centre + 7.5 * width) + 1, POINTS))
    signal[samples] = height * np.exp(-0.5 * ((samples - centre) / width) ** 2)
    return signal


def _respond(pulses: _Signal, kicks: _Signal, polarity: int, detector: Detector) -> _Signal:
    """What one channel's electronics make of its own pulses, and of the kicks of both channels."""
    signal = pulses
    if echo := detector.echo[polarity]:
        signal = lfilter([1 - echo], [1, *[0] * (detector.echo_delay - 1), -echo], pulses)
    if detector.tail:
        kept = np.exp(-1 / detector.tail_decay)
        signal = signal + lfilter([detector.tail * (1 - kept)], [1, -kept], pulses)
    ringing = _ring(kicks[polarity], detector.ringing[polarity])
    cross_talk = _ring(kicks[1 - polarity], detector.cross_talk)
    return signal + ringing + cross_talk


def _ring(kicks: _Signal, ringing: Ringing) -> _Signal:
    if not ringing.strength:
        return np.zeros(len(kicks))
    pole = np.exp(-1 / ringing.decay + 2j * np.pi / ringing.period)
    return -ringing.strength * lfilter([1], [1, -pole], kicks).imag
