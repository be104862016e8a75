"""The first few distinct rules of `RuleMiner`, found from batches of columns, and quickly among millions of baskets.

The baskets wait in a temporary file, as a bit for each particle and item. Only the frequent items are read back.
"""

import math
import pickle
import tempfile
import weakref
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa

from ionstream.errors import SettingsError
from ionstream.library.signature import GROUP_SEPARATOR
from ionstream.mining.baskets import Basketing
from ionstream.mining.batches import MICROSECONDS, Times
from ionstream.mining.redundancy import _NEW_LIFT, DISTINCT_IMPROVEMENT, Holders, distinct_rules, improving_rules
from ionstream.mining.rules import MAX_ITEMSETS, Rule, RuleLimits, _strong_splits
from ionstream.storage.lists import Array, names_in, numbers, text_codes
from ionstream.storage.rows import transactions_of

ITEM_COLUMNS = {"present": "items", "detected": "detected", "named": "named"}
_FIRST_TRY = 64

_Bits = dict[str, Array]
"""For each item, a packed bit for each particle of a batch."""


class TopRules:
    """Add each batch, then ask for the rules."""

    def __init__(self, basketing: Basketing) -> None:
        self.particles = 0
        self._basketing = basketing
        self._counts: Counter[str] = Counter()
        self._batches = 0
        self._bytes = 0  # of one item's bits
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115 (closed with this object)
        weakref.finalize(self, self._spool.close)

    def add_batch(self, batch: pa.RecordBatch) -> None:
        """Every row must have a reading, if the basketing needs one."""
        certain = _merged(_bits(batch, ITEM_COLUMNS[self._basketing.items]), self._added_items(batch))
        perhaps = _bits(batch, "uncertain")
        if self._basketing.items == "named":
            perhaps = _merged(perhaps, _bits(batch, "detected"))
        width = math.ceil(batch.num_rows / 8)
        self._spool.seek(0, 2)
        pickle.dump((width, _stacked(certain), _stacked(perhaps)), self._spool)
        self._counts.update({name: int(np.bitwise_count(bits).sum()) for name, bits in certain.items()})
        self._batches += 1
        self._bytes += width
        self.particles += batch.num_rows

    def strongest(self, count: int, min_support: float) -> list[Rule]:
        """The first `count` of `RuleMiner.rules(RuleLimits(min_support=min_support, distinct=True))`."""
        limits = RuleLimits(min_support=min_support, distinct=True)
        fewest = max(math.ceil(min_support * self.particles - 1e-9), 1)
        names = sorted(name for name, held_by in self._counts.items() if held_by >= fewest)
        table = self._read_certain(names)
        counts = _frequent_itemsets(table, fewest, limits.max_length)
        rules = [
            Rule(
                antecedent=tuple(names[item] for item in left),
                consequent=tuple(names[item] for item in right),
                particles=both,
                support=both / self.particles,
                support_possible=math.nan,
                confidence=both / counts[left],
                lift=both * self.particles / (counts[left] * counts[right]),
            )
            for left, right, both in _strong_splits(counts, self.particles, limits)
        ]
        rules.sort(key=lambda rule: (-round(rule.lift, 9), -rule.particles, rule.antecedent, rule.consequent))
        holders = _TableHolders(dict(zip(names, table, strict=True)), self.particles)
        return self._with_possible_support(_first_distinct(rules, holders, count))

    def _added_items(self, batch: pa.RecordBatch) -> _Bits:
        """The items that are not ions. Rows that are alike in all that those depend on are asked about once."""
        basketing = self._basketing
        if basketing == Basketing(basketing.items):
            return {}
        facts = [text_codes(batch["type"])[0], text_codes(batch["cluster"])[0]]
        facts += list(names_in(batch["coatings"]).table(batch.num_rows))
        if basketing.size_edges:
            facts.append(np.searchsorted((0, *basketing.size_edges), numbers(batch["diameter_um"], -1), "right"))
        if basketing.with_hour:
            times = Times(batch)
            facts.append(np.where(times.given, times.clock // (3600 * MICROSECONDS) % 24, -1))
        kinds = np.zeros(batch.num_rows, np.int64)
        for fact in facts:
            _, firsts, kinds = np.unique(
                kinds * (int(fact.max()) + 2) + fact + 1, return_index=True, return_inverse=True
            )
        kinds_with: dict[str, list[int]] = {}
        for kind, example in enumerate(transactions_of(batch.take(firsts))):
            for name in basketing.certain(example)[len(set(basketing.ions(example))) :]:
                kinds_with.setdefault(name, []).append(kind)
        return {name: np.packbits(np.isin(kinds, found)) for name, found in kinds_with.items()}

    def _spooled(self) -> Iterator[tuple[int, _Bits, _Bits]]:
        self._spool.seek(0)
        for _ in range(self._batches):
            width, certain, perhaps = pickle.load(self._spool)
            yield width, dict(zip(*certain, strict=True)), dict(zip(*perhaps, strict=True))

    def _read_certain(self, names: list[str]) -> Array:
        """A line of 64-bit words for each name."""
        table = np.zeros((len(names), 8 * math.ceil(self._bytes / 8)), np.uint8)
        start = 0
        for width, certain, _ in self._spooled():
            for line, name in zip(table, names, strict=True):
                line[start : start + width] = certain.get(name, 0)
            start += width
        return table.view(np.uint64)

    def _with_possible_support(self, rules: list[Rule]) -> list[Rule]:
        items = {item for rule in rules for item in rule.antecedent + rule.consequent}
        totals = [0] * len(rules)
        for width, certain, perhaps in self._spooled() if rules else ():
            by_member: _Bits = {}
            for name, bits in (*certain.items(), *perhaps.items()):
                for member in _members(name):
                    by_member[member] = by_member[member] | bits if member in by_member else bits
            nobody = np.zeros(width, np.uint8)
            may_hold = {
                item: reduce(np.bitwise_or, (by_member.get(member, nobody) for member in _members(item)))
                for item in items
            }
            for place, rule in enumerate(rules):
                may_hold_all = reduce(np.bitwise_and, (may_hold[item] for item in rule.antecedent + rule.consequent))
                totals[place] += int(np.bitwise_count(may_hold_all).sum())
        shares = [total / self.particles for total in totals]
        return [rule._replace(support_possible=share) for rule, share in zip(rules, shares, strict=True)]


class _Particles:
    """A set of particles that works as `Holders`' integers do. At a million bits numpy is many times as fast."""

    def __init__(self, words: Array) -> None:
        self._words = words

    def __and__(self, other: "_Particles") -> "_Particles":
        return _Particles(self._words & other._words)

    def bit_count(self) -> int:
        return int(np.bitwise_count(self._words).sum(dtype=np.int64))


class _TableHolders(Holders):
    def __init__(self, words: _Bits, particles: int) -> None:
        super().__init__({}, particles)
        self._words = words

    def of(self, items: Iterable[str]) -> Any:
        lines = [self._words[item] for item in items]
        return _Particles(reduce(np.bitwise_and, lines)) if lines else super().of(())


def _first_distinct(rules: list[Rule], holders: Holders, count: int) -> list[Rule]:
    """Prune only as far down the list as is needed.

    A rule is dropped only for one of higher lift, or for a shorter one whose lift is not far below its own.
    """
    tried = _FIRST_TRY
    while True:
        least_lift = rules[tried].lift - 1e-6 if tried < len(rules) else 0
        near = [rule for rule in rules if rule.lift * (_NEW_LIFT if len(rule.antecedent) == 1 else 1) >= least_lift]
        kept = set(distinct_rules(improving_rules(near, holders, DISTINCT_IMPROVEMENT), holders))
        found = [rule for rule in rules[:tried] if rule in kept]
        if len(found) >= count or tried >= len(rules):
            return found[:count]
        tried *= 4


def _frequent_itemsets(table: Array, fewest: int, max_length: int) -> dict[tuple[int, ...], int]:
    counts: dict[tuple[int, ...], int] = {}

    def grow(items: tuple[int, ...], holders: Array | None, candidates: Iterable[int]) -> None:
        frequent = []
        for item in candidates:
            held_by = _Particles(table[item] if holders is None else table[item] & holders).bit_count()
            if held_by >= fewest:
                counts[(*items, item)] = held_by
                frequent.append(item)
        if len(counts) > MAX_ITEMSETS:
            raise SettingsError(f"more than {MAX_ITEMSETS:,} itemsets are frequent")
        if len(items) + 1 < max_length:
            for place, item in enumerate(frequent):
                grow((*items, item), table[item] if holders is None else table[item] & holders, frequent[place + 1 :])

    grow((), None, range(len(table)))
    return counts


def _bits(batch: pa.RecordBatch, column: str) -> _Bits:
    found = names_in(batch[column])
    return dict(zip(found.names, np.packbits(found.table(batch.num_rows), axis=1), strict=True))


def _merged(one: _Bits, other: _Bits) -> _Bits:
    return one | other | {name: one[name] | other[name] for name in one.keys() & other.keys()}


def _stacked(bits: _Bits) -> tuple[list[str], Array]:
    return list(bits), np.array(list(bits.values()))


def _members(name: str) -> set[str]:
    return {name, *name.split(GROUP_SEPARATOR)}
