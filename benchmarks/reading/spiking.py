"""Add a metal's isotope pattern to real spectra, and see whether it is named."""

from functools import cache
from typing import NamedTuple

import msgspec
import numpy as np

from benchmarks.reading.calibration import Call
from benchmarks.reading.plain import percent
from benchmarks.reading.rules import is_organic, pick_cases
from benchmarks.reading.spectra import Calls, Read, calls_of, shares_of
from ionstream import Particle, Signature
from ionstream.labeling.results import NAMED

METALS = ("Pb+", "Zn+", "Ba+", "Sr+", "Mo+", "Sn+", "Sb+", "Cd+")
METALS_ON_ORGANICS = ("Cu+", "Fe+", "V+")
LEVELS = (0.0, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1)
"""The metal's share of the positive signal, once added. At 0, the host is read as it is."""
ISOTOPE_ERROR = 0.15
"""The standard deviation of the logarithm of each isotope's own factor."""

_HOST_PEAK = 0.002


class Trial(NamedTuple):
    metal: str
    level: float
    host: Particle
    spike_parts: dict[int, float]  # the part of each of the pattern's peaks that the metal gives
    calls: Calls  # at those peaks

    @property
    def named(self) -> bool:
        return any(ion == self.metal and probability >= NAMED for ion, probability in self.calls.values())


@cache
def _pattern(metal: str) -> Signature:
    return Signature.from_formula(metal)


def choose_hosts(particles: list[Particle], count: int) -> list[Particle]:
    """Up to `count` particles with positive peaks, spread evenly over the recording."""
    usable = [particle for particle in particles if any(mz >= 1 and area for mz, area in particle.peaks)]
    return [usable[at] for at in np.linspace(0, len(usable) - 1, min(count, len(usable))).astype(int)]


def organic_hosts(particles: list[Particle], metal: str, count: int) -> list[Particle]:
    """Organic particles that have 0.2% of their signal or more at the metal's tallest m/z."""
    mz = _pattern(metal).tallest_mz
    spectra = zip(particles, map(shares_of, particles), strict=True)
    return choose_hosts([host for host, shares in spectra if is_organic(shares) and shares[mz] >= _HOST_PEAK], count)


def spike(host: Particle, metal: str, level: float, rng: np.random.Generator) -> tuple[Particle, dict[int, float]]:
    """The host with the metal added, and the part of each of the pattern's peaks that the metal gives."""
    shares = shares_of(host)
    signal = sum(area for mz, area in host.peaks if mz > 0)
    mzs, natural = zip(*_pattern(metal).peaks, strict=True)
    distorted = np.array(natural) * rng.lognormal(0, ISOTOPE_ERROR, len(mzs))
    added = dict(zip(mzs, (distorted / distorted.sum() * level / (1 - level)).tolist(), strict=True))
    peaks = [*host.peaks, *((mz, share * signal) for mz, share in added.items() if share)]
    parts = {mz: share / (share + shares[mz]) if share else 0.0 for mz, share in added.items()}
    return msgspec.structs.replace(host, peaks=peaks), parts


def run_trials(
    hosts: list[Particle], metal: str, read: Read, levels: tuple[float, ...] = LEVELS, seed: int = 0
) -> list[Trial]:
    """One trial for each host at each level."""
    rng = np.random.default_rng([seed, *metal.encode()])
    trials = []
    for level in levels:
        spiked = [spike(host, metal, level, rng) for host in hosts]
        label_sets = read([particle for particle, _ in spiked])
        for host, (_, parts), label_set in zip(hosts, spiked, label_sets, strict=True):
            calls = {mz: call for mz, call in calls_of(label_set).items() if mz in parts}
            trials.append(Trial(metal, level, host, parts, calls))
    return trials


def curve(trials: list[Trial]) -> dict[float, float]:
    """The percentage of trials in which the metal is named, by level."""
    levels = sorted({trial.level for trial in trials})
    return {level: percent([trial.named for trial in trials if trial.level == level]) for level in levels}


def metal_calls(trials: list[Trial]) -> list[Call]:
    """Every call of the added metal. It is right if the added metal gives most of that peak."""
    return [
        Call(probability, trial.spike_parts[mz] > 0.5)
        for trial in trials
        for mz, (ion, probability) in trial.calls.items()
        if ion == trial.metal and trial.level
    ]


def known_peak_calls(trials: list[Trial]) -> list[Call]:
    """Every call of any ion at a peak whose truth is known: the metal gives most of it, or a plain host's ion does.

    Few hosts are plain, so this counts most of the wrong calls of other ions and few of the right ones.
    """
    hosts = {(trial.host.source, trial.host.seq): trial.host for trial in trials}
    truths = {(case.particle.source, case.particle.seq): case.truth for case in pick_cases(hosts.values())}
    calls = []
    for trial in trials:
        host_truth = truths.get((trial.host.source, trial.host.seq), {})
        for mz, (ion, probability) in trial.calls.items():
            truth = trial.metal if trial.spike_parts[mz] > 0.5 else host_truth.get(mz)
            if trial.level and ion and truth:
                calls.append(Call(probability, ion == truth))
    return calls
