"""Drop the association rules that add nothing to a shorter or a stronger one."""

from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ionstream.mining.rules import Rule

DISTINCT_IMPROVEMENT = 0.05
_CHANCE = 1e-6  # strict, as a recording gives thousands of rules to test
_SAME_PARTICLES = 0.5
_NEW_LIFT = 2.0


class Holders:
    """Which particles hold each item. A set of particles is an integer with one bit per particle."""

    def __init__(self, by_item: Mapping[str, int], particles: int) -> None:
        self._by_item = by_item
        self._everyone = (1 << particles) - 1
        self._counts: dict[frozenset[str], int] = {}

    def of(self, items: Iterable[str]) -> int:
        particles = self._everyone
        for item in items:
            particles &= self._by_item[item]
        return particles

    def count(self, items: Iterable[str]) -> int:
        key = frozenset(items)
        if key not in self._counts:
            self._counts[key] = self.of(key).bit_count()
        return self._counts[key]


def improvement(rule: "Rule", holders: Holders) -> float:
    """The rule's confidence, less the best that a part of its left side gives. The empty part counts too.

    Defined by Bayardo, Agrawal and Gunopulos (2000).
    """
    parts = (part for size in range(len(rule.antecedent)) for part in combinations(rule.antecedent, size))
    return rule.confidence - max(holders.count(part + rule.consequent) / holders.count(part) for part in parts)


def improving_rules(rules: Iterable["Rule"], holders: Holders, least: float) -> list["Rule"]:
    """The rules whose improvement is above 0, and at least `least`."""
    # Ratios of shares are off in their last digit, which must neither drop a rule on the limit nor pass for a gain.
    limit = max(least - 1e-12, 1e-12)
    return [rule for rule in rules if improvement(rule, holders) >= limit]


def distinct_rules(rules: list["Rule"], holders: Holders) -> list["Rule"]:
    """One rule per finding, in the given order. The shortest, then the strongest, speaks for the others."""
    # A => B, C says no more than A => B and A, B => C, which are judged by themselves.
    candidates = [rule for rule in rules if len(rule.consequent) == 1]
    candidates.sort(key=lambda rule: (len(rule.antecedent), -round(rule.lift, 9), -round(rule.confidence, 9)))
    kept: dict[Rule, int] = {}
    for rule in candidates:
        particles = holders.of(_items(rule))
        if any(_repeats(rule, other, (particles & theirs).bit_count()) for other, theirs in kept.items()):
            continue
        if len(rule.antecedent) == 1 or _every_item_matters(rule, holders):
            kept[rule] = particles
    return [rule for rule in rules if rule in kept]


def _items(rule: "Rule") -> set[str]:
    return {*rule.antecedent, *rule.consequent}


def _repeats(rule: "Rule", other: "Rule", shared_particles: int) -> bool:
    if shared_particles < _SAME_PARTICLES * rule.particles:
        return False
    if _items(rule) == _items(other):
        return True
    if rule.lift > _NEW_LIFT * other.lift:
        return False
    # A small group of particles within a large one is a finding of its own, if it is about other items.
    return shared_particles >= _SAME_PARTICLES * other.particles or not _items(rule).isdisjoint(_items(other))


def _every_item_matters(rule: "Rule", holders: Holders) -> bool:
    """Fisher's exact test, one-sided, of each item on the left among the particles that hold the others."""
    from scipy.stats import hypergeom

    for others in combinations(rule.antecedent, len(rule.antecedent) - 1):
        with_right = holders.count(others + rule.consequent)
        chance = hypergeom.sf(rule.particles - 1, holders.count(others), with_right, holders.count(rule.antecedent))
        if chance > _CHANCE:
            return False
    return True
