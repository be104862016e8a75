"""Formulas whose isotope pattern matches a candidate, from a bounded list of plausible aerosol ions."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import combinations_with_replacement, product
from typing import NamedTuple

from ionstream.library import Signature
from ionstream.library.isotopes import isotope_pattern
from ionstream.particle import Polarity

MAX_FORMULA_MZ = 400
MAX_DISTANCE = 0.2
MAX_LONE_DISTANCE = 0.5  # a faint ion's isotope peaks are often below what the instrument reports
_TIE = 0.05  # measured isotope ratios cannot rank patterns closer than this

_METAL_SYMBOLS = """
    Li Be B Na Mg Al Si K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Rb Sr Y Zr Nb Mo Pd Ag Cd In Sn Sb Te Cs Ba La Ce
    Pr Nd Sm Eu Gd Hf W Pt Au Hg Tl Pb Bi Th U
"""
_METALS = _METAL_SYMBOLS.split()
_LIGANDS = {"positive": ("O", "OH", "O2", "Cl"), "negative": ("O", "O2", "O3", "O4", "Cl2", "Cl3", "Cl4")}
_EXOTIC = 1  # parts added to a compound of a metal that is not among the common cations
_DOUBLY_CHARGED = ("Ca", "Sr", "Ba", "La", "Ce", "Pb")
_CATIONS = {"H": 1, "NH4": 1, "Na": 1, "K": 1, "Mg": 2, "Ca": 2, "Fe": 2, "Al": 3}
_ANIONS = {"O": 2, "OH": 1, "Cl": 1, "CN": 1, "NO2": 1, "NO3": 1, "CO3": 2, "SO4": 2, "PO3": 1, "PO4": 3}
_OTHERS = {
    "positive": "H P S Cl Br I NH4 H3O H5O2 NO NO2 PO SO S2 NaH2O KH2O CaF BaF",
    "negative": "H O OH O2 F Cl Br I S HS S2 SO SO2 SO3 SO4 HSO3 HSO5 CH3SO3 PO2 SiO3 HSiO3 BO2 IO3 Cl2",
}


class FormulaMatch(NamedTuple):
    formula: str
    distance: float  # L1, between the two patterns: 0 is equal, 2 is no shared peak


def match_formulas(candidate: Signature) -> list[FormulaMatch]:
    """The closest first. Among those about as close, or for a lone peak, the fewest parts come first."""
    top, shares = candidate.tallest_mz, dict(candidate.peaks)
    if top > MAX_FORMULA_MZ:
        return []
    # Two peaks of nearly one height can swap places, and heavy isotopes move a cluster's tallest peak up.
    masses = {mz for mz, share in shares.items() if share >= 0.7 * shares[top]}
    parts: dict[str, int] = {}
    for mass in sorted(masses)[:4]:
        for offset in (0, 2):
            parts.update(_inorganic(candidate.polarity).get(mass - offset, ()))
    parts = dict(_organic(top, candidate.polarity)) | parts
    matches = []
    for formula in parts:
        pattern = dict(isotope_pattern(formula))
        distance = sum(abs(pattern.get(mz, 0) - shares.get(mz, 0)) for mz in pattern.keys() | shares.keys())
        if distance <= (MAX_LONE_DISTANCE if len(shares) == 1 else MAX_DISTANCE):
            matches.append(FormulaMatch(formula, distance))
    if len(shares) == 1:
        return sorted(matches, key=lambda match: (parts[match.formula], match.distance))
    least = min((match.distance for match in matches), default=0)
    return sorted(matches, key=lambda match: ((match.distance - least) // _TIE, parts[match.formula], match.distance))


def _organic(mass: int, polarity: Polarity) -> Iterator[tuple[str, int]]:
    """CcHhNnOoSs within the limits of valence, with no more of the other atoms than its carbons could carry."""
    for nitrogen, oxygen, sulfur in product(range(3), range(7), range(2)):
        if sulfur and (polarity == "positive" or oxygen < 3):  # only organosulfates and sulfonates
            continue
        rest = mass - 14 * nitrogen - 16 * oxygen - 32 * sulfur
        for carbon in range(1, rest // 12 + 1):
            hydrogen = rest - 12 * carbon
            saturated = 2 * carbon + nitrogen + (2 + bool(nitrogen + oxygen) if polarity == "positive" else 1)
            if hydrogen <= saturated and nitrogen + oxygen - 4 * sulfur <= carbon + 1:
                atoms = {"C": carbon, "H": hydrogen, "N": nitrogen, "O": oxygen, "S": sulfur}
                yield _spell(atoms) + _sign(polarity), 2 + nitrogen + oxygen + sulfur


@cache
def _inorganic(polarity: Polarity) -> dict[int, list[tuple[str, int]]]:
    """Formulas and their numbers of parts, by the m/z that the commonest isotope of each part gives."""
    sign = _sign(polarity)
    ions: list[tuple[str, ...]] = [(formula,) for formula in _OTHERS[polarity].split()]
    ions += [(metal, ligand) for metal in _METALS for ligand in _LIGANDS[polarity]]
    if polarity == "positive":
        ions += [(metal,) for metal in _METALS]
        ions += [(metal, metal, *oxygen) for metal in _METALS for oxygen in ((), ("O",), ("O2",))]
    for cations, anion, count in product(_choices(_CATIONS, 3), _ANIONS, (1, 2, 3)):
        charge = sum(map(_CATIONS.__getitem__, cations)) - count * _ANIONS[anion]
        if (
            len(set(cations)) <= 2
            and charge == (-1 if polarity == "negative" else 1)
            and (charge < 0 or "H" not in cations)
        ):
            ions.append(cations + (anion,) * count)
    by_mass = defaultdict(list)
    for ion in ions:
        exotic = len(ion) > 1 and ion[0] in _METALS and ion[0] not in _CATIONS
        by_mass[sum(map(_mass, ion))].append((_spell(Counter(ion)) + sign, len(ion) + _EXOTIC * exotic))
    if polarity == "positive":
        for metal in _DOUBLY_CHARGED:
            by_mass[(_mass(metal) + 1) // 2].append((f"{metal}++", 2))
    return dict(by_mass)


def _choices(parts: dict[str, int], most: int) -> list[tuple[str, ...]]:
    return [choice for count in range(most + 1) for choice in combinations_with_replacement(parts, count)]


@cache
def _mass(part: str) -> int:
    return max(isotope_pattern(f"{part}+"), key=lambda peak: peak[1])[0]


def _spell(counts: dict[str, int]) -> str:
    return "".join(
        part if count == 1 else f"{part}{count}" if part.isalpha() and part.istitle() else f"({part}){count}"
        for part, count in counts.items()
        if count
    )


def _sign(polarity: Polarity) -> str:
    return "+" if polarity == "positive" else "-"
