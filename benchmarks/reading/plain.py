"""Judge the reading of plain cases: the names of their peaks, and their `type`."""

from collections import Counter
from typing import NamedTuple

from benchmarks.reading.rules import KINDS, Case
from benchmarks.reading.spectra import Read, calls_of, shared_mz
from ionstream import Library
from ionstream.labeling.results import NAMED


class JudgedPeak(NamedTuple):
    kind: str
    mz: int
    truth: str
    ion: str | None
    probability: float
    truth_detected: bool
    rival_detected: bool

    @property
    def right(self) -> bool:
        return self.probability >= NAMED and self.ion == self.truth

    @property
    def wrong(self) -> bool:
        return self.probability >= NAMED and self.ion not in (self.truth, None)


class Score(NamedTuple):
    """Percentages of the peaks."""

    right: float
    wrong: float
    detected_right: float  # the exact answer detects the true ion
    detected_wrong: float  # it detects another ion of that m/z, and not the true one


def judge_peaks(cases: list[Case], read: Read, library: Library) -> list[JudgedPeak]:
    """Each tall peak at a shared m/z. The `detected` fields mean something only if `read` covers all ions."""
    shared = shared_mz(library)
    peaks = []
    for case, label_set in zip(cases, read([case.particle for case in cases]), strict=True):
        calls = calls_of(label_set)
        detected = set(label_set.transaction().detected)
        for mz, truth in case.truth.items():
            if mz in shared:
                ion, probability = calls.get(mz, (None, 0.0))
                rival = not detected.isdisjoint(shared[mz] - {truth})
                peaks.append(JudgedPeak(case.kind, mz, truth, ion, probability, truth in detected, rival))
    return peaks


def score(peaks: list[JudgedPeak]) -> Score:
    return Score(
        right=percent([peak.right for peak in peaks]),
        wrong=percent([peak.wrong for peak in peaks]),
        detected_right=percent([peak.truth_detected for peak in peaks]),
        detected_wrong=percent([peak.rival_detected and not peak.truth_detected for peak in peaks]),
    )


def commonest_misses(peaks: list[JudgedPeak], count: int = 15) -> list[tuple[str, int]]:
    """The peaks that are not named right, counted by what became of them."""
    misses = Counter(
        f"{peak.kind}: {peak.truth} at {peak.mz} is {'NAMED' if peak.wrong else 'left unnamed, likeliest'} {peak.ion}"
        for peak in peaks
        if not peak.right
    )
    return misses.most_common(count)


def count_types(cases: list[Case], read: Read) -> dict[str, Counter[str | None]]:
    """How many cases of each kind get each `type`."""
    types: dict[str, Counter[str | None]] = {kind: Counter() for kind in KINDS}
    for case, label_set in zip(cases, read([case.particle for case in cases]), strict=True):
        types[case.kind][label_set.type] += 1
    return types


def percent_typed_right(kind: str, types: Counter[str | None]) -> float:
    return percent([name in KINDS[kind].types for name in types.elements()])


def percent(outcomes: list[bool]) -> float:
    """The percentage that are true. Of nothing it is not a number, which meets no target."""
    return 100 * sum(outcomes) / len(outcomes) if outcomes else float("nan")
