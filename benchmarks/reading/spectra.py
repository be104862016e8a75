"""The recordings that the reading is judged on, and particles as shares of signal at whole m/z."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Literal

from ionstream import LabelSet, Library, Particle, read_particles

Half = Literal["even", "odd"]
"""Particles with an odd `seq` are for tuning. Those with an even one are held out."""
Recordings = dict[str, list[Particle]]
Read = Callable[[list[Particle]], Iterable[LabelSet]]
"""Particles to their label sets, in order, such as `Labeler().label_many`."""
Calls = dict[int, tuple[str | None, float]]

_LEAST_ISOTOPE = 0.05


class Shares(dict[int, float]):
    """Each signed whole m/z's share of its polarity's signal. It is 0 where there is no peak."""

    def __missing__(self, mz: int) -> float:
        return 0.0

    def total(self, *mzs: int) -> float:
        return sum(self[mz] for mz in mzs)


def read_recordings(data: Path, half: Half = "even") -> Recordings:
    """One half each of city air, laboratory sea salt, and the EDAM project's positive spectra."""
    recordings = {
        "air": read_particles(data / "tsi-ambient"),
        "salt": read_particles(data / "prather/a", calibration=data / "prather/calibrations/defaultConfig.cal"),
        "edam": read_particles(data / "edam/spc_positive.txt"),
    }
    return {name: half_of(particles, half) for name, particles in recordings.items()}


def half_of(particles: Iterable[Particle], half: Half) -> list[Particle]:
    return [particle for particle in particles if particle.seq % 2 == (half == "odd")]


def shares_of(particle: Particle) -> Shares:
    areas: dict[int, float] = defaultdict(float)
    totals = {True: 0.0, False: 0.0}
    for mz, area in particle.peaks:
        whole = int(abs(mz) + 0.5)
        if whole and area:
            areas[whole if mz > 0 else -whole] += area
            totals[mz > 0] += area
    return Shares({mz: area / totals[mz > 0] for mz, area in areas.items()})


def calls_of(label_set: LabelSet) -> Calls:
    """The ion and its probability, by signed m/z."""
    assignments = (*(label_set.positive.assignments or ()), *(label_set.negative.assignments or ()))
    return {mz: (ion, probability) for mz, ion, probability in assignments}


def shared_mz(library: Library) -> dict[int, set[str]]:
    """The signed m/z at which two or more ions each have 5% of their pattern, with those ions."""
    ions = defaultdict(set)
    for signature in library.signatures:
        sign = 1 if signature.polarity == "positive" else -1
        for mz, share in signature.peaks:
            if share >= _LEAST_ISOTOPE:
                ions[sign * mz].add(signature.name)
    return {mz: names for mz, names in ions.items() if len(names) > 1}
