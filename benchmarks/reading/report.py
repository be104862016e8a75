"""Print each part of the benchmark beside its targets. Each function says which of them are met."""

from collections import Counter
from typing import Any

from benchmarks.reading import alarms, plain, spiking
from benchmarks.reading.calibration import NEAR_NAMED, Call, by_probability
from benchmarks.reading.rules import KINDS, Case
from benchmarks.reading.spectra import Read, Recordings
from benchmarks.workload import verdict

TARGET_LEVEL = 0.05


def report_peaks(cases: list[Case], peaks: list[plain.JudgedPeak], misses: int) -> list[bool]:
    print("\nPlain cases (model-labelled): % of their peaks at shared m/z with 2% of the signal or more")
    print(f"{'':10}{'cases':>7}{'peaks':>7}{'right':>8}{'wrong':>8}{'detected right':>16}{'wrong':>8}")
    for kind in (*KINDS, "all"):
        own = [peak for peak in peaks if kind in (peak.kind, "all")]
        count = sum(kind in (case.kind, "all") for case in cases)
        right, wrong, detected_right, detected_wrong = plain.score(own)
        print(f"{kind:10}{count:7}{len(own):7}{right:8.1f}{wrong:8.1f}{detected_right:16.1f}{detected_wrong:8.1f}")
    for miss, count in plain.commonest_misses(peaks, misses):
        print(f"{count:6} {miss}")
    overall = plain.score(peaks)
    return [
        verdict("% of plain peaks named right", overall.right, at_least=90),
        verdict("% of plain peaks named wrong", overall.wrong, at_most=2),
    ]


def report_types(cases: list[Case], read: Read) -> list[bool]:
    print("\nTypes of the plain cases")
    types = plain.count_types(cases, read)
    right = {kind: plain.percent_typed_right(kind, counts) for kind, counts in types.items()}
    for kind, counts in types.items():
        print(f"{kind:10}{right[kind]:6.1f}% {' or '.join(KINDS[kind].types):16}{_listed(counts)}")
    return [verdict(f"% of plain {kind} with that type", right[kind], at_least=90) for kind in ("sea salt", "soot")]


def report_metals(trials: dict[str, list[spiking.Trial]], recordings: Recordings) -> list[bool]:
    print("\nAdded metals: % named, by the metal's share of the positive signal")
    print(f"{'':18}{'trials':>7}" + "".join(f"{level:7.1%}" for level in spiking.LEVELS))
    pooled = [trial for metal in spiking.METALS for trial in trials[metal]]
    rows = {metal: trials[metal] for metal in spiking.METALS}
    for name, particles in recordings.items():
        sources = {particle.source for particle in particles}
        rows[f"all eight in {name}"] = [trial for trial in pooled if trial.host.source in sources]
    rows["all eight"] = pooled
    rows |= {f"{metal} on organics": trials[metal] for metal in spiking.METALS_ON_ORGANICS}
    for name, row in rows.items():
        points = "".join(f"{named:7.1f}" for named in spiking.curve(row).values())
        print(f"{name:18}{len(row) // len(spiking.LEVELS):7}{points}")
    return [
        verdict("% of the eight metals named at 5% of the signal", spiking.curve(pooled)[TARGET_LEVEL], at_least=90)
    ]


def report_alarms(recordings: Recordings, cases: list[Case], read: Read) -> list[bool]:
    print("\nFalse alarms")
    plain_salt = [case.particle for case in cases if case.kind == "sea salt"]
    checks = (
        ("city air with Hg+ or Pt+", recordings["air"], alarms.is_mercury_or_platinum, 0.1),
        ("EDAM spectra with Hg+ or Pt+", recordings["edam"], alarms.is_mercury_or_platinum, 0.1),
        ("plain sea salt with a foreign ion", plain_salt, alarms.is_foreign_to_salt, 5),
        ("the whole salt recording with a foreign ion", recordings["salt"], alarms.is_foreign_to_salt, 5),
    )
    met = []
    for what, particles, is_false, limit in checks:
        found = alarms.false_alarms(particles, read, is_false)
        met.append(verdict(f"% of {what}", found.percent, at_most=limit))
        print(f"       of {len(particles):,} particles: {_listed(found.ions) or 'none'}")
    return met


def report_calibration(calls: dict[str, list[Call]]) -> list[bool]:
    """The target of about 8 in 10 is taken as 7 to 9 in 10, of the calls from 0.75 to 0.85."""
    met = []
    for name, series in calls.items():
        print(f"\nCalibration: {name}")
        bins = by_probability(series)
        for (low, high), group in bins.items():
            print(
                f"{low:.2f} to {high:.2f}{group.calls:8} calls, mean {group.probability:.3f}, right {group.right:.3f}"
            )
        near = 100 * bins[NEAR_NAMED].right if NEAR_NAMED in bins else float("nan")
        met.append(verdict("% right near 0.8, not overconfident", near, at_least=70))
        met.append(verdict("% right near 0.8, not underconfident", near, at_most=90))
    return met


def _listed(counts: Counter[Any]) -> str:
    return ", ".join(f"{name} {count}" for name, count in counts.most_common())
