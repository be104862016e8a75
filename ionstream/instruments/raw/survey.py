"""What a data set's first traces show: whether its mass calibration fits, and how its mass scale usually drifts."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from ionstream.instruments.options import ReadOptions
from ionstream.instruments.raw.calibration import MassLaw
from ionstream.instruments.raw.drift import learn_prior
from ionstream.instruments.raw.likely_masses import HIGHEST_MZ
from ionstream.instruments.raw.lobes import BETWEEN_MASSES, ION
from ionstream.instruments.raw.peaks import PickedTrace, Priors, Samples, pick_trace
from ionstream.particle import POLARITIES

SURVEYED_ROWS = 100
FIRST_ROW_TO_LEARN = 121
"""Later rows use what was learned. The gap lets a live instrument finish writing the surveyed traces."""

FITS = 3.0
"""The log odds, against peaks at random places, from which a spectrum is taken to lie on whole masses."""

_PLAIN_HEIGHT = 50  # counts: a peak this tall is no noise
_FEWEST_PEAKS = 4  # fewer can be put on whole masses under almost any calibration
_FEWEST_SPECTRA = 3
_LEAST_FITTING = 0.5


class Survey(NamedTuple):
    priors: Priors
    faults: list[str]
    is_hopeless: bool  # no polarity is known to be sound


def survey_traces(particles: Iterable[Samples], laws: tuple[MassLaw, MassLaw], options: ReadOptions) -> Survey:
    # The calibration is judged the same way whatever the user asks of the peaks.
    judging = replace(ReadOptions(), min_height=options.min_height)
    picked: tuple[list[PickedTrace], list[PickedTrace]] = ([], [])
    with_signal = [0, 0]
    for samples in particles:
        for number, trace in samples.items():
            picked[number].append(pick_trace(samples, number, laws[number], judging))
            with_signal[number] += int(trace.max()) - int(trace[-1]) > _PLAIN_HEIGHT + 2 * options.min_height
    faults = [_find_fault(picked[number], with_signal[number], POLARITIES[number]) for number in range(2)]
    positive, negative = (learn_prior([trace.drift for trace in traces if trace.drift]) for traces in picked)
    return Survey(
        priors=(positive, negative),
        faults=[fault for fault in faults if fault],
        is_hopeless=any(faults) and all(fault or not count for fault, count in zip(faults, with_signal, strict=True)),
    )


def count_plain_peaks(trace: PickedTrace) -> int:
    lobes = trace.lobes
    stands_out = (lobes["verdict"] == ION) | (lobes["verdict"] == BETWEEN_MASSES)
    return int((stands_out & (lobes["height"] > _PLAIN_HEIGHT / 2) & (trace.mz < HIGHEST_MZ)).sum())


def is_rich(trace: PickedTrace) -> bool:
    """Whether a spectrum has enough peaks to say something of the calibration."""
    return count_plain_peaks(trace) >= _FEWEST_PEAKS


def _find_fault(traces: list[PickedTrace], with_signal: int, polarity: str) -> str | None:
    if with_signal and not any(map(count_plain_peaks, traces)):
        return f"the {polarity} traces hold signal, but have no peaks from m/z 1 to {HIGHEST_MZ}"
    rich = [trace for trace in traces if is_rich(trace)]
    fitting = sum(trace.evidence >= FITS for trace in rich)
    if len(rich) >= _FEWEST_SPECTRA and fitting < _LEAST_FITTING * len(rich):
        return f"the {polarity} peaks are not near whole masses in {len(rich) - fitting} of {len(rich)} spectra"
    return None
