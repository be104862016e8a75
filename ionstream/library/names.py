"""Ions' names as people type them."""

from collections.abc import Collection, Iterable


def split_names(arguments: Iterable[str], known: Collection[str]) -> list[str]:
    """Names may hold commas, so an argument is a list only where it is not itself a name."""
    return [name for given in arguments for name in ([given] if given in known else given.replace(",", " ").split())]


def describe_unknown_ion(name: str, known: Collection[str], holder: str = "the library") -> str:
    from difflib import get_close_matches

    near = sorted(other for other in known if other.lower().rstrip("+-") == name.lower().rstrip("+-"))
    near = near or get_close_matches(name, sorted(known))
    hint = f"did you mean {' or '.join(near)}?" if near else "'ionstream library show' lists the names"
    return f"{holder} has no ion named {name}: {hint}"
