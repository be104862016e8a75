"""The generator's default seeds: 78 positive ions of ambient aerosol with linearly independent isotope patterns."""

from functools import cache

from ionstream.library import Library, Signature

# No two share their tallest m/z, and no isotope peak is past m/z 255.
_FORMULAS = """
    Li C CH CH3 NH4 H3O Na Mg C2H2 Al Si C2H5 NO P S C3 C3H C3H2 K Ca C3H5 C2H2O C2H3O C2H6N NO2 PO Ti C4H C4H2 V Cr
    C4H5 Mn Fe CaOH Ni Co C5 C5H Na2O Cu Zn C5H5 VO Ga FeOH As C6H5 C6H7 Na2Cl Rb C5H12N Sr C7H7 Ca2O Mo C7H5O Ag
    Na2NO3 K2Cl Cd C9H7 Sn Sb C10H8 Cs Ba La Ce BaO Na3SO4 C14H10 C15H9 C16H10 Pb K3SO4 C17H11 C18H12
"""


@cache
def default_seeds() -> Library:
    """Their natural isotope patterns."""
    return Library(Signature.from_formula(f"{formula}+") for formula in _FORMULAS.split())
