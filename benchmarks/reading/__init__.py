"""Whether the reading is right: on plain real cases, added metals and mixtures, with its false alarms and its time.

The figures are from the particles with an even `seq`. Those with an odd one are for tuning.
`python -m benchmarks.reading --help` has the options.
"""

from pathlib import Path

from benchmarks.reading import mixtures, report, spiking
from benchmarks.reading.plain import judge_peaks
from benchmarks.reading.rules import pick_cases
from benchmarks.reading.spectra import Half, Read, Recordings, read_recordings
from benchmarks.reading.timing import reading_microseconds
from benchmarks.workload import DATA, verdict
from ionstream import Labeler, Library, Settings

HOSTS = 100  # from each recording
MIXTURES = 4_000


def run(half: Half = "even", plots: Path | None = None, misses: int = 10) -> bool:
    print(f"The reading, on the particles with an {half} seq")
    return judge(read_recordings(DATA, half), Library.builtin(), plots, misses)


def judge(recordings: Recordings, library: Library, plots: Path | None = None, misses: int = 10) -> bool:
    """Print every figure for the recordings `air`, `salt` and `edam`, and say whether all targets are met."""
    # The reading does not depend on `ions`, and one ion spares most of the exact answer's time.
    read = Labeler(library, Settings(ions=["Li+"])).label_many
    cases = pick_cases(particle for particles in recordings.values() for particle in particles)
    trials = spike_all(recordings, read)
    pooled = [trial for series in trials.values() for trial in series]
    calls = {
        "spiked, calls of the added metal": spiking.metal_calls(pooled),
        "spiked, calls at peaks of known ion": spiking.known_peak_calls(pooled),
        "the same for the eight metals alone": spiking.known_peak_calls(
            [trial for trial in pooled if trial.metal in spiking.METALS]
        ),
        "mixtures of two particles": mixtures.mixture_calls(mixtures.make_mixtures(cases, MIXTURES), read, library),
    }
    met = [
        *report.report_peaks(cases, judge_peaks(cases, Labeler(library).label_many, library), misses),
        *report.report_types(cases, read),
        *report.report_metals(trials, recordings),
        *report.report_alarms(recordings, cases, read),
        *report.report_calibration(calls),
    ]
    print("\nTime")
    met.append(verdict("µs added to a city-air particle", reading_microseconds(recordings["air"], library), at_most=60))
    if plots is not None:
        from benchmarks.reading.figures import plot_calibration, plot_metals

        plots.mkdir(parents=True, exist_ok=True)
        plot_calibration(calls).savefig(plots / "reading-calibration.png", dpi=90)
        plot_metals(trials).savefig(plots / "reading-metals.png", dpi=90)
    return all(met)


def spike_all(recordings: Recordings, read: Read, hosts: int = HOSTS) -> dict[str, list[spiking.Trial]]:
    """Each metal's trials. Every recording gives `hosts` particles; the organic hosts come from any of them."""
    everything = [particle for particles in recordings.values() for particle in particles]
    any_hosts = [host for particles in recordings.values() for host in spiking.choose_hosts(particles, hosts)]
    trials = {metal: spiking.run_trials(any_hosts, metal, read) for metal in spiking.METALS}
    for metal in spiking.METALS_ON_ORGANICS:
        trials[metal] = spiking.run_trials(spiking.organic_hosts(everything, metal, 2 * hosts), metal, read)
    return trials
