"""`linf` and `trimmed:1` against the released code, in CPU time on the same real spectra.

The released code takes up to a minute for a spectrum, so the ratio is over few. The current code is then timed alone
on more.
"""

import json
import subprocess
import sys
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.commands import CHECKOUT
from benchmarks.released import released_code
from benchmarks.workload import LIBRARY, SPECTRA, verdict

TARGET = 30
COMPARED = {"linf": slice(1, 3000, 900), "trimmed:1": slice(1, 2)}
ALONE = slice(150, None, 150)

# It runs in the folder of the code to be timed, so it may use only what both versions have.
_TIMER = """
import json, sys, time
from ionstream import Labeler, Library, Settings, read_particles
library, spectra, distance, chosen = sys.argv[1:]
labeler = Labeler(Library.load(library), Settings(distance=distance))
labeler.warm_up()
for particle in list(read_particles(spectra))[slice(*json.loads(chosen))]:
    started = time.process_time()
    record = labeler.encode_batch([particle]).label_sets[0]
    print(json.dumps([time.process_time() - started, json.loads(record)["positive"]]))
"""


class Timed(NamedTuple):
    seconds: float
    record: dict[str, Any]


def time_each(code: Path, distance: str, chosen: slice) -> list[Timed]:
    arguments = [LIBRARY.resolve(), SPECTRA.resolve(), distance, json.dumps([chosen.start, chosen.stop, chosen.step])]
    done = subprocess.run([sys.executable, "-c", _TIMER, *arguments], cwd=code, stdout=subprocess.PIPE, check=True)
    return [Timed(*json.loads(line)) for line in done.stdout.splitlines()]


def describe(what: str, timed: list[Timed]) -> float:
    """Print the times, and return their mean."""
    seconds = np.array([each.seconds for each in timed])
    cut = sum(not each.record["count_is_exact"] for each in timed)
    print(
        f"{what}: mean {seconds.mean():.3f} s, median {np.median(seconds):.3f} s, slowest {seconds.max():.3f} s; "
        f"{cut} of {len(timed)} past the work budget"
    )
    return float(seconds.mean())


def differs(released: dict[str, Any], current: dict[str, Any]) -> bool:
    """Whether the labels changed, for a spectrum that the released code finished.

    Its rounding can reorder labels that fit equally well, so lists are compared as sets, and only if they are whole.
    """
    if not released["count_is_exact"]:
        return False
    old, new = ({frozenset(label.items()) for label in record["labels"]} for record in (released, current))
    return released["label_count"] != current["label_count"] or (not released["truncated"] and old != new)


def run() -> bool:
    met = []
    for distance, chosen in COMPARED.items():
        released = time_each(released_code(), distance, chosen)
        current = time_each(CHECKOUT, distance, chosen)
        ratio = describe(f"{distance}, released", released) / describe(f"{distance}, current", current)
        changed = sum(differs(old.record, new.record) for old, new in zip(released, current, strict=True))
        describe(f"{distance}, current, on more spectra", time_each(CHECKOUT, distance, ALONE))
        met.append(verdict(f"{distance}, times as fast as the released code", ratio, at_least=TARGET))
        met.append(verdict(f"{distance}, spectra whose labels changed", changed, at_most=0))
    return all(met)
