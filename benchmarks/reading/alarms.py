"""False alarms: ions that are named where they cannot be."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from benchmarks.reading.plain import percent
from benchmarks.reading.spectra import Read
from ionstream import Particle

_SALT_METALS_AND_NONMETALS = {"Na", "Mg", "K", "Ca", "H", "B", "C", "N", "O", "F", "Si", "P", "S", "Cl", "Br", "I"}
_CARBON_OR_HYDROCARBON = re.compile(r"C\d*(H\d*)?[+-]")
_AMINE = re.compile(r"C\d*H\d*NO?\+")


class Alarms(NamedTuple):
    percent: float  # of the particles
    ions: Counter[str]  # how many particles each is named in


def is_mercury_or_platinum(ion: str) -> bool:
    return ion in ("Hg+", "Pt+")


def is_foreign_to_salt(ion: str) -> bool:
    """A hydrocarbon, carbon cluster, amine, HOCH2SO3-, or an ion of any metal but Na, Mg, K and Ca."""
    if ion == "HOCH2SO3-" or _CARBON_OR_HYDROCARBON.fullmatch(ion) or _AMINE.fullmatch(ion):
        return True
    return not _SALT_METALS_AND_NONMETALS.issuperset(re.findall(r"[A-Z][a-z]?", ion))


def false_alarms(particles: list[Particle], read: Read, is_false: Callable[[str], bool]) -> Alarms:
    named = [[ion for ion in label_set.named or () if is_false(ion)] for label_set in read(particles)]
    return Alarms(percent([bool(ions) for ions in named]), Counter(ion for ions in named for ion in ions))
