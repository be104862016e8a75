"""How clean the peak pickers' spectra are: on two real recordings, and against the truth of simulated traces.

The clean picker was tuned on the particles with an odd `seq`, so the real figures are from those with an even one.
"""

from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.workload import DATA, verdict
from ionstream import read_particles
from ionstream.generator.simulator import simulate_particles
from ionstream.generator.traces import LAWS, PRATHER, TSI, Detector, simulate_traces
from ionstream.instruments.options import Picker, ReadOptions
from ionstream.instruments.raw.data_set import DataSet
from ionstream.instruments.raw.drift import MAIN_SHARE, fit_drift
from ionstream.instruments.raw.index import parse_row, read_rows
from ionstream.instruments.raw.lobes import ION
from ionstream.instruments.raw.peaks import pick_peaks, pick_trace
from ionstream.particle import POLARITIES, Particle, Peak

Spectrum = dict[int, float]
"""Areas by whole m/z, which is negative for a negative ion."""
Figures = dict[str, float]
"""Percentages, by what they measure."""

PICKERS: tuple[Picker, Picker] = ("clean", "runs")
HELD_OUT = 0  # seq modulo 2
GHOSTS = {1: [*range(27, 39), *range(47, 55)], -1: [-18, -20, -21, -22, -28, -29, -30, -36, -38, -39, -40, -41]}
"""The m/z at which sea salt has no ion."""
SALT_PEAKS = {23: 93, 39: 90, 81: 78, 83: 68, -35: 90, -37: 87, -93: 60, -129: 55}
TAILING_POTASSIUM = (76, 391, 409, 425, 520, 828)
"""City-air particles whose K+ has a long tail. The picker was tuned on all six."""

AT_MOST = {"salt: positive ghost signal": 1.5, "salt: negative ghost signal": 1.5}
AT_LEAST = {
    **{f"salt: has {mz}": share for mz, share in SALT_PEAKS.items()},
    "salt: has 25 and 26 where Mg+ leads": 80,
    "air: tailing K+ is on 39": 100,
    "air: bisulfate is on -97": 95,
}

_TALL_POTASSIUM, _TALL_CARBON = 5_000, 2_000  # areas
_PLAIN_AREA = 200  # a simulated peak this large stands well over the noise


class Score(NamedTuple):
    """Percentages against the truth of simulated traces."""

    recall: float  # of the true peaks that stand well over the noise
    false_peaks: float  # of the peaks found
    false_signal: float  # of a particle's signal, on average


def read_salt(data: Path, picker: Picker) -> list[Particle]:
    calibration = data / "prather/calibrations/defaultConfig.cal"
    return list(read_particles(data / "prather/a", calibration=calibration, picker=picker))


def read_air(data: Path, picker: Picker) -> list[Particle]:
    return list(read_particles(data / "tsi-ambient", picker=picker))


def salt_figures(particles: list[Particle], half: int = HELD_OUT) -> Figures:
    spectra = [at_whole_mz(particle.peaks) for particle in particles if particle.seq % 2 == half]
    figures = {}
    for sign, polarity in zip((1, -1), POLARITIES, strict=True):
        halves = [ions for spectrum in spectra if (ions := of_sign(spectrum, sign))]
        shares = (sum(ions.get(mz, 0) for mz in GHOSTS[sign]) / sum(ions.values()) for ions in halves)
        figures[f"salt: {polarity} ghost signal"] = _percent(shares)
    for mz in SALT_PEAKS:
        figures[f"salt: has {mz}"] = _percent(mz in spectrum for spectrum in spectra)
    magnesium = [spectrum for spectrum in spectra if largest(spectrum, 1) == 24]
    figures["salt: has 25 and 26 where Mg+ leads"] = _percent({25, 26} <= spectrum.keys() for spectrum in magnesium)
    return figures | _unsure("salt", particles, half)


def air_figures(particles: list[Particle], half: int = HELD_OUT) -> Figures:
    spectra = [at_whole_mz(particle.peaks) for particle in particles if particle.seq % 2 == half]
    potassium = [ions for ions in spectra if largest(ions, 1) == 39 and ions[39] > _TALL_POTASSIUM]
    organic = [ions for ions in spectra if ions.get(36, 0) > _TALL_CARBON and {27, 43} <= ions.keys()]
    tailing = [at_whole_mz(particle.peaks) for particle in particles if particle.seq in TAILING_POTASSIUM]
    bisulfate = [mz for ions in spectra if -102 <= (mz := largest(ions, -1)) <= -96]
    return {
        "air: has 41 after a tall 39": _percent(41 in ions for ions in potassium),
        "air: has 37 after a tall 36": _percent(37 in ions for ions in organic),
        "air: has 38 after a tall 36": _percent(38 in ions for ions in organic),
        "air: tailing K+ is on 39": _percent(largest(ions, 1) == 39 for ions in tailing),
        "air: bisulfate is on -97": _percent(mz == -97 for mz in bisulfate),
    } | _unsure("air", particles, half)


def score_simulated(detector: Detector, picker: Picker, count: int = 300) -> Score:
    """Simulated particles, from faint to clipped, each with a little drift."""
    random = np.random.default_rng(0)
    recalled, is_false, false_signal = [], [], []
    for particle in simulate_particles(seed=11, count=count):
        if not particle.peaks:
            continue
        gain = 10 ** random.uniform(3.5, 5.5) / max(area for _, area in particle.peaks)
        peaks = [(round(mz), gain * area) for mz, area in particle.peaks if abs(mz) < 250]
        drift = {"shift": random.normal(0, 0.01), "tilt": random.normal(0, 0.002)}
        traces = dict(enumerate(simulate_traces(peaks, detector, seed=particle.seq, **drift)))
        truth = at_whole_mz(peaks)
        found = at_whole_mz(pick_peaks(traces, LAWS, ReadOptions(picker=picker)).peaks)
        recalled += [mz in found for mz, area in truth.items() if area >= _PLAIN_AREA]
        is_false += [mz not in truth for mz in found]
        false_signal.append(sum(area for mz, area in found.items() if mz not in truth) / (sum(found.values()) or 1))
    return Score(_percent(recalled), _percent(is_false), _percent(false_signal))


def thin_sure_spectra(index: Path, half: int = HELD_OUT) -> dict[tuple[str, bool], list[bool]]:
    """Correct each sure spectrum anew from its 1, 2 and 3 largest peaks alone.

    Gives, by polarity and by whether that was sure, whether the main peaks got the full spectrum's whole m/z.
    """
    agreed: dict[tuple[str, bool], list[bool]] = {}
    for polarity, is_sure, agrees in _thinned(index, half):
        agreed.setdefault((polarity, is_sure), []).append(agrees)
    return agreed


def _thinned(index: Path, half: int) -> Iterator[tuple[str, bool, bool]]:
    options = ReadOptions()
    with closing(DataSet(index, index.parent, options)) as data_set:
        for row in (row for row in read_rows(index) if row.seq % 2 == half):
            samples = data_set.samples(row, parse_row(row.text, data_set.layout, None))
            for number, polarity in enumerate(POLARITIES):
                law, prior = data_set.mass_laws[number], data_set.priors(row)[number]
                lobes, _, full, _ = pick_trace(samples, number, law, options, prior)
                ions = np.sort(lobes[lobes["verdict"] == ION], order="area")[::-1]
                if not full or full.unsure or len(ions) <= 3:
                    continue
                for kept in (ions[:1], ions[:2], ions[:3]):
                    roots = law[0] * kept["place"] + law[1]
                    half_widths = law[0] * (kept["last"] - kept["first"]) / 2
                    thin, _ = fit_drift(roots, kept["area"], half_widths, polarity, prior)
                    main = roots[kept["area"] >= MAIN_SHARE * kept["area"].sum()]
                    one, other = (np.rint((drift.scale * main + drift.offset) ** 2) for drift in (thin, full))
                    yield polarity, not thin.unsure, bool((one == other).all())


def at_whole_mz(peaks: Iterable[Peak]) -> Spectrum:
    spectrum: Spectrum = {}
    for mz, area in peaks:
        spectrum[round(mz)] = spectrum.get(round(mz), 0) + area
    return spectrum


def of_sign(spectrum: Spectrum, sign: int) -> Spectrum:
    return {mz: area for mz, area in spectrum.items() if mz * sign > 0}


def largest(spectrum: Spectrum, sign: int) -> int:
    """The m/z of one polarity's largest peak, or 0 if it has none."""
    return max(of_sign(spectrum, sign), key=spectrum.__getitem__, default=0)


def _unsure(name: str, particles: list[Particle], half: int) -> Figures:
    drifts = [particle.drift or {} for particle in particles if particle.seq % 2 == half]
    return {
        f"{name}: {polarity} unsure": _percent(drift[polarity].unsure for drift in drifts if polarity in drift)
        for polarity in POLARITIES
    }


def _percent(values: Iterable[float]) -> float:
    return 100 * float(np.mean(list(values)))


def run(half: int = HELD_OUT) -> bool:
    clean, runs = (
        salt_figures(read_salt(DATA, picker), half) | air_figures(read_air(DATA, picker), half) for picker in PICKERS
    )
    for name, detector in (("TSI", TSI), ("Prather", PRATHER)):
        for figures, picker in zip((clean, runs), PICKERS, strict=True):
            for what, value in score_simulated(detector, picker)._asdict().items():
                figures[f"simulated {name}: {what.replace('_', ' ')}"] = value
    print(f"{'Percent':<40}{'clean':>8}{'runs':>8}")
    for name in clean:
        print(f"{name:<40}{clean[name]:>8.2f}{runs[name]:>8.2f}")
    print("Sure city-air spectra, corrected anew from their 1 to 3 largest peaks:")
    thinned = thin_sure_spectra(next((DATA / "tsi-ambient").glob("*/*.set")), half)
    for (polarity, is_sure), agreed in sorted(thinned.items()):
        flag = "sure" if is_sure else "unsure"
        print(f"  {polarity}, {flag}: {_percent(agreed):.1f}% of {len(agreed):,} agree with the full spectrum")
    met = [verdict(name, clean[name], at_most=most) for name, most in AT_MOST.items()]
    met += [verdict(name, clean[name], at_least=least) for name, least in AT_LEAST.items()]
    met += [verdict(f"sure {name} that agree", _percent(thinned[name, True]), at_least=95) for name in POLARITIES]
    return all(met)
