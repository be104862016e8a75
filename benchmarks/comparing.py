"""One command on the released code, and on the current code with one core and with two."""

import filecmp
import os
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.commands import Cost, measure
from benchmarks.released import COMMIT, measure_released
from benchmarks.workload import verdict


class Scaling(NamedTuple):
    one: Cost
    two: Cost
    same_bytes: bool


def on_one_and_two_cores(*arguments: object) -> Scaling:
    with tempfile.TemporaryDirectory() as scratch:
        outputs = [Path(scratch, f"{cores}.jsonl") for cores in (1, 2)]
        costs = []
        for cores, output in enumerate(outputs, start=1):
            os.sync()  # or the last run's output is flushed during this one
            costs.append(measure(*arguments, "-o", output, cores=cores))
        return Scaling(*costs, filecmp.cmp(*outputs, shallow=False))


def judge_scaling(what: str, count: int, scaling: Scaling, at_least: float) -> list[bool]:
    one, two, same_bytes = scaling
    print(
        f"{what}, {count:,} particles: {count / one.seconds:,.0f} a second on one core "
        f"({1e6 * one.seconds / count:.0f} µs each), {count / two.seconds:,.0f} on two"
    )
    return [
        verdict(f"{what}: two cores over one", one.seconds / two.seconds, at_least=at_least),
        verdict(f"{what}: their outputs are the same bytes", same_bytes, at_least=1),
    ]


def judge_speed_up(what: str, count: int, now: Cost, arguments: tuple[object, ...], at_least: float) -> bool:
    """Run the released code with these arguments on one core, and hold `now` against it."""
    with tempfile.TemporaryDirectory() as scratch:
        os.sync()
        released = measure_released(*arguments, "-o", Path(scratch, "out.jsonl"), cores=1)
    print(f"{what} at {COMMIT}: {count / released.seconds:,.0f} a second on one core")
    return verdict(f"{what}: one core over {COMMIT}", released.seconds / now.seconds, at_least=at_least)
