"""One command on the released code, and on the current code with one core and with two."""

import filecmp
import os
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from benchmarks.commands import Cost, measure
from benchmarks.released import COMMIT, measure_released
from benchmarks.workload import verdict

ROUNDS = 3
"""The runs take turns, and each figure is the median of the rounds, since a shared machine's speed drifts."""


class Comparison(NamedTuple):
    """The cost in each round."""

    one: list[Cost]
    two: list[Cost]
    released: list[Cost]
    same_bytes: bool  # on one core and on two


def median_seconds(costs: list[Cost]) -> float:
    return statistics.median(cost.seconds for cost in costs)


def compare(*arguments: object, with_released: bool = True) -> Comparison:
    one, two, released = [], [], []
    with tempfile.TemporaryDirectory() as scratch:

        def run(timed: Callable[..., Cost], name: str, cores: int) -> Cost:
            Path(scratch, name).unlink(missing_ok=True)
            os.sync()  # or the last run's output is flushed during this one
            return timed(*arguments, "-o", Path(scratch, name), cores=cores)

        for _ in range(ROUNDS):
            two.append(run(measure, "two.jsonl", 2))
            one.append(run(measure, "one.jsonl", 1))
            if with_released:
                released.append(run(measure_released, "released.jsonl", 1))
        same_bytes = filecmp.cmp(Path(scratch, "one.jsonl"), Path(scratch, "two.jsonl"), shallow=False)
    return Comparison(one, two, released, same_bytes)


def judge_scaling(what: str, count: int, found: Comparison, at_least: float) -> list[bool]:
    one, two = median_seconds(found.one), median_seconds(found.two)
    print(
        f"{what}, {count:,} particles: {count / one:,.0f} a second on one core "
        f"({1e6 * one / count:.0f} µs each), {count / two:,.0f} on two"
    )
    return [
        _judge_ratio(f"{what}: two cores over one", found.one, found.two, at_least),
        verdict(f"{what}: their outputs are the same bytes", found.same_bytes, at_least=1),
    ]


def judge_speed_up(what: str, count: int, found: Comparison, at_least: float) -> bool:
    print(f"{what} at {COMMIT}: {count / median_seconds(found.released):,.0f} a second on one core")
    return _judge_ratio(f"{what}: one core over {COMMIT}", found.released, found.one, at_least)


def _judge_ratio(what: str, slow: list[Cost], fast: list[Cost], at_least: float) -> bool:
    ratios = [before.seconds / after.seconds for before, after in zip(slow, fast, strict=True)]
    each = ", ".join(f"{ratio:.2f}" for ratio in ratios)
    return verdict(f"{what} (by round: {each})", statistics.median(ratios), at_least=at_least)
