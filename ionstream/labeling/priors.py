"""Prior knowledge as text, such as `C3H3+ <= 2 * C3H+`, parsed into linear constraints on the quantities."""

import math
import re
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from ionstream.errors import SettingsError

MAX_PRIORS = 200
_MAX_LENGTH = 2_000
_LEAST_WEIGHT = 1e-6

_COMPARISON = re.compile(r"(<=|>=|≤|≥|(?<=\s)==?(?=\s))")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# Ions' names end in + or -, so a sign that joins two terms has a space on each side.
_JOIN = re.compile(r"\s+([-+])\s+")
_TERM = re.compile(
    rf"(?P<sign>-\s*)?(?:(?P<constant>{_NUMBER})|(?:(?P<factor>{_NUMBER})(?:\s*\*\s*|\s+))?(?P<ion>\S+))"
)
_EXAMPLES = "as in 'Pb+ <= 0.05' or 'C3H3+ <= 2 * C3H+'"


class Relation(NamedTuple):
    """`lower <= sum(weight * quantity) <= upper`, scaled so that the largest weight has size 1."""

    weights: dict[str, float]
    lower: float
    upper: float


def parse_prior(text: str) -> list[Relation]:
    """One relation for each comparison in the text, so `0.1 <= K+ <= 0.5` gives two."""
    try:
        if not isinstance(text, str) or len(text) > _MAX_LENGTH:
            raise ValueError(f"it must be text of up to {_MAX_LENGTH:,} characters")
        parts = _COMPARISON.split(text)
        if len(parts) < 3:
            raise ValueError(f"it needs <=, >= or = (ranges are closed, so there is no < or >), {_EXAMPLES}")
        sides = pairwise(map(_parse_sum, parts[::2]))
        return [_relate(left, sign, right) for sign, (left, right) in zip(parts[1::2], sides, strict=True)]
    except ValueError as error:
        raise SettingsError(f"prior {str(text)[:200]!r}: {error}") from None


def _parse_sum(text: str) -> dict[str, float]:
    """Weights by ion, with the constant under the empty name."""
    weights: dict[str, float] = defaultdict(float)
    pieces = _JOIN.split(text.strip())
    for joiner, term in zip(["+", *pieces[1::2]], pieces[::2], strict=True):
        if not (found := _TERM.fullmatch(term)):
            raise ValueError(f"{term!r} is not a number, an ion, or a number times an ion, {_EXAMPLES}")
        sign = -1 if (joiner == "-") != bool(found["sign"]) else 1
        weights[found["ion"] or ""] += sign * float(found["constant"] or found["factor"] or 1)
    return weights


def _relate(left: dict[str, float], comparison: str, right: dict[str, float]) -> Relation:
    difference = {name: left.get(name, 0.0) - right.get(name, 0.0) for name in left | right}
    if not all(map(math.isfinite, difference.values())):
        raise ValueError("a number is too large")
    limit = -difference.pop("", 0.0)
    sizes = [abs(weight) for weight in difference.values() if weight]
    if not sizes:
        raise ValueError("it says nothing about any ion")
    if min(sizes) < _LEAST_WEIGHT * max(sizes):
        raise ValueError("its factors are more than a million times apart")
    return Relation(
        weights={name: weight / max(sizes) for name, weight in difference.items() if weight},
        lower=-math.inf if comparison in ("<=", "≤") else limit / max(sizes),
        upper=math.inf if comparison in (">=", "≥") else limit / max(sizes),
    )
