"""The ions that laser ablation of a particle can plausibly give, by rules of valence, charge and abundance.

Nothing here reads a library. The odds are rough, and only their ratios count.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import combinations_with_replacement, product
from typing import Literal, NamedTuple

from ionstream.library.isotopes import isotope_pattern
from ionstream.particle import Polarity

MAX_FORMULA_MZ = 400

# By abundance in air and ease of ionisation.
_METAL_TIERS = {
    3.0: "Na K",
    1.5: "Mg Al Ca Fe",
    0.3: "Li Si Ti V Cr Mn Ni Cu Zn Rb Sr Ba Pb",
    0.02: "B Co Ga As Se Zr Mo Ag Cd Sn Sb Cs La Ce W Bi",
    0.002: "Be Sc Ge Y Nb Pd In Te Pr Nd Sm Eu Gd Hf Pt Au Hg Tl Th U",
}
METALS = {metal: odds for odds, metals in _METAL_TIERS.items() for metal in metals.split()}
_LIGANDS = {
    "positive": {("O",): 1, ("OH",): 0.5, ("O", "O"): 0.1, ("Cl",): 0.5, ("F",): 0.05, ("H2O",): 0.05},
    "negative": {("O",): 0.3, ("O",) * 2: 1, ("O",) * 3: 0.5, ("O",) * 4: 0.05}
    | {("Cl",) * count: 0.2 for count in (2, 3, 4)},
}
_ALKALI = ("Li", "Na", "K", "Rb", "Cs")  # one charge each, so they hold no more than their salts allow
_DOUBLY_CHARGED = ("Ca", "Sr", "Ba", "La", "Ce", "Pb")
_CATIONS = {"H": 1, "NH4": 1, "Na": 1, "K": 1, "Mg": 2, "Ca": 2, "Fe": 2, "Al": 3}
_ANIONS = {"O": 2, "OH": 1, "Cl": 1, "CN": 1, "NO2": 1, "NO3": 1, "CO3": 2, "SO4": 2, "PO3": 1, "PO4": 3}
_MIXING = ({"Cl", "OH"}, {"Cl", "NO3"}, {"NO2", "NO3"})  # one turns into the other as a salt dries or ages
_RARE_IN_NUMBER = ("O", "OH", "CN")
_MOST_CATIONS = 4
_MOST_ANIONS = 5
_PER_PART = 0.8  # a cluster is rarer for each part that it holds
_MIXED = 0.4  # and for a second kind of cation or of anion
_RADICAL = 0.2  # and if it is a neutral salt that gained an electron
# Ions of the common acids and bases, and then their fragments and rarer kin.
_SMALL_IONS = {
    "positive": {2.0: "NH4 NO", 0.2: "H NH3 H3O NO2 PO", 0.02: "P S Cl Br I H5O2 SO S2"},
    "negative": {
        2.0: "O OH Cl CN CNO NO2 NO3 HSO4 PO3",
        0.4: "H F Br I O2 S HS SO SO2 SO3 SO4 HSO3 CH3SO3 PO2 H2PO4 SiO2 SiO3 HSiO3",
        0.04: "Na K P PO PO4 S2 SCN HSO5 CO3 HCO3 BO2 IO3 Cl2",
    },
}
_TOKEN = re.compile(r"([A-Z][a-z]?|\(|\))(\d*)")


class Ion(NamedTuple):
    formula: str
    kind: Literal["organic", "element", "small", "compound"]
    odds: float  # before any spectrum is seen
    parts: tuple[str, ...] = ()  # of a compound: its metals, cations and anions


def ions_near(mz: int, polarity: Polarity) -> list[Ion]:
    """The ions that may have a tall isotope at this m/z, each composition once."""
    if mz > MAX_FORMULA_MZ:
        return []
    # Heavy isotopes lie above a cluster's commonest parts, and a metal's light ones below.
    inorganic = [ion for mass in range(mz - 4, mz + 3) for ion in _inorganic(polarity).get(mass, ())]
    ions = sorted([*inorganic, *_organic(mz, polarity)], key=lambda ion: ion.odds)
    return list({(frozenset(atoms_of(ion.formula).items()), ion.formula[-2:] == "++"): ion for ion in ions}.values())


def atoms_of(formula: str) -> Counter[str]:
    """The count of each element. Charges and isotope marks are passed over."""
    nested: list[Counter[str]] = [Counter()]
    for token, digits in _TOKEN.findall(formula):
        if token == "(":
            nested.append(Counter())
        elif token != ")":
            nested[-1][token] += int(digits or 1)
        elif len(nested) > 1:
            for element, count in nested.pop().items():
                nested[-1][element] += count * int(digits or 1)
    return nested[0]


@lru_cache(maxsize=20_000)
def pattern_of(formula: str) -> dict[int, float]:
    return dict(isotope_pattern(formula))


def _organic(mass: int, polarity: Polarity) -> Iterator[Ion]:
    """CcHhNnOoSs within the limits of valence, with no more of the other atoms than its carbons could carry."""
    odds_of = _cation_odds if polarity == "positive" else _anion_odds
    for nitrogen, oxygen, sulfur in product(range(3), range(8), range(2)):
        if sulfur and (polarity == "positive" or oxygen < 3):  # only organosulfates and sulfonates
            continue
        rest = mass - 14 * nitrogen - 16 * oxygen - 32 * sulfur
        for carbon in range(1, rest // 12 + 1):
            hydrogen = rest - 12 * carbon
            saturated = 2 * carbon + nitrogen + (2 + bool(nitrogen + oxygen) if polarity == "positive" else 1)
            if hydrogen <= saturated and nitrogen + oxygen - 4 * sulfur <= carbon + 2:
                atoms = {"C": carbon, "H": hydrogen, "N": nitrogen, "O": oxygen, "S": sulfur}
                odds = odds_of(carbon, hydrogen, nitrogen, oxygen) * (0.3 if sulfur else 1)
                yield Ion(_spell(atoms) + _sign(polarity), "organic", odds)


def _cation_odds(carbon: int, hydrogen: int, nitrogen: int, oxygen: int) -> float:
    if not hydrogen + nitrogen + oxygen:
        return 1.5  # a carbon cluster
    if nitrogen == 1 and not oxygen and hydrogen >= 2 * carbon + 2 and carbon <= 8:
        return 0.6  # amines hold a charge well
    odds = 0.35**oxygen * 0.15**nitrogen
    if carbon >= 10 and 0.45 <= hydrogen / carbon <= 1:
        return 1.5 * odds  # fused rings survive the laser whole
    if not (hydrogen + nitrogen) % 2:
        odds *= 0.4  # an unpaired electron
    if nitrogen + oxygen and (not carbon / 2 <= hydrogen <= 2 * carbon + 1 or nitrogen + oxygen > carbon):
        odds *= 0.2
    return odds * (0.3 if carbon >= 8 else 1)  # long chains break


def _anion_odds(carbon: int, hydrogen: int, nitrogen: int, oxygen: int) -> float:
    if not nitrogen + oxygen:
        return 1.5 if hydrogen <= 1 else 0.03  # only bare chains hold an electron well
    if nitrogen == 1 and not hydrogen + oxygen and carbon % 2:
        return 1.0  # cyanide and its chains
    odds = (0.8 if oxygen >= 2 else 0.3) * 0.1**nitrogen  # carboxylates first
    if not (hydrogen + nitrogen) % 2:
        odds *= 0.15  # an unpaired electron
    return odds * (0.2 if hydrogen < carbon / 2 else 1)


@cache
def _inorganic(polarity: Polarity) -> dict[int, list[Ion]]:
    """By the m/z that the commonest isotope of each part gives."""
    sign = _sign(polarity)
    by_mass = defaultdict(list)
    for odds, formulas in _SMALL_IONS[polarity].items():
        for formula in formulas.split():
            by_mass[_mass(formula)].append(Ion(formula + sign, "small", odds))
    for parts, odds in (*_metal_compounds(polarity), *_salt_clusters(polarity)):
        by_mass[sum(map(_mass, parts))].append(Ion(_spell(Counter(parts)) + sign, "compound", odds, parts))
    if polarity == "positive":
        for metal, odds in METALS.items():
            by_mass[_mass(metal)].append(Ion(f"{metal}+", "element", odds))
        for metal in _DOUBLY_CHARGED:
            by_mass[(_mass(metal) + 1) // 2].append(Ion(f"{metal}++", "compound", 0.02, (metal,)))
    return dict(by_mass)


def _metal_compounds(polarity: Polarity) -> Iterator[tuple[tuple[str, ...], float]]:
    for metal, abundance in METALS.items():
        odds = min(1, 3 * abundance)  # the metal must be in the spectrum too, which weighs its rarity again
        for ligands, ease in _LIGANDS[polarity].items():
            yield (metal, *ligands), odds * ease * (0.03 if metal in _ALKALI and ligands != ("H2O",) else 1)
        if polarity == "positive":
            for oxygen in range(3):
                yield (metal, metal, *("O",) * oxygen), odds * (0.1 if oxygen == 2 else 0.3)


def _salt_clusters(polarity: Polarity) -> Iterator[tuple[tuple[str, ...], float]]:
    """Cations and anions whose charges sum to the ion's, with at most two kinds of each."""
    charges = {1: 1.0} if polarity == "positive" else {-1: 1.0, 0: _RADICAL}
    anions_by_charge = defaultdict(list)
    for anions in _choices(_ANIONS, _MOST_ANIONS):
        if len(set(anions)) == 1 or (1 in Counter(anions).values() and set(anions) in _MIXING):
            anions_by_charge[sum(map(_ANIONS.__getitem__, anions))].append(anions)
    for cations, (charge, ease) in product(_choices(_CATIONS, _MOST_CATIONS), charges.items()):
        for anions in anions_by_charge[sum(map(_CATIONS.__getitem__, cations)) - charge]:
            # Protons join only the anions of strong acids; with the others they would leave as water or a gas.
            if "H" in cations and (not charge or not set(anions) <= {"NO3", "SO4", "PO4"}):
                continue
            if "NH4" in cations and not set(anions) <= {"NO3", "SO4"}:
                continue
            parts = cations + anions
            repeats = max(0, sum(map(anions.count, _RARE_IN_NUMBER)) - 1)
            yield parts, ease * _PER_PART ** (len(parts) - 2) * _MIXED ** (len(set(parts)) - 2 + 2 * repeats)


def _choices(parts: dict[str, int], most: int) -> list[tuple[str, ...]]:
    choices = (choice for count in range(1, most + 1) for choice in combinations_with_replacement(parts, count))
    return [choice for choice in choices if len(set(choice)) <= 2]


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
