"""The spelling of formulas, and of users' words in messages."""

from ionstream.errors import LibraryError


def charge_of(formula: str) -> int:
    """The charge that the signs at the end of a formula spell."""
    atoms = formula.rstrip("+-")
    signs = formula[len(atoms) :]
    if not (formula.isascii() and atoms.translate(_NO_BRACKETS).isalnum() and len(set(signs)) == 1):
        raise LibraryError(
            f"{excerpt(formula)} is not an ion's formula: write its atoms, then one plain + or - for each charge, "
            "as in K+, HSO4- or Ba++"
        )
    return len(signs) if signs[0] == "+" else -len(signs)


_NO_BRACKETS = str.maketrans("", "", "()[]")


def excerpt(text: object) -> str:
    """A user's word, quoted and short enough for a message."""
    shown = repr(text)
    return shown if len(shown) <= 60 else f"{shown[:56]}..."
