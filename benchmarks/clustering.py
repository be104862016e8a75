"""The time and peak memory of `ionstream cluster`: `python -m benchmarks.clustering [PARTICLES...]`.

The particles are the city air over and over, with each area off by a random 30%.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from benchmarks.sink_memory import MEASURE
from benchmarks.workload import AMBIENT, verdict
from ionstream import Labeler, LabelSet, read_particles
from ionstream.labeling.matching.file import read_clusters
from ionstream.particle import encode_record

SIZES = (60_000, 240_000)


def write_copies(air: list[LabelSet], count: int, path: Path) -> None:
    random = np.random.default_rng(0)
    with path.open("wb") as file:
        for seq, record in zip(range(1, count + 1), cycle(air)):
            factors = random.lognormal(0, 0.3, len(record.peaks)).tolist()
            peaks = [(mz, round(area * factor)) for (mz, area), factor in zip(record.peaks, factors, strict=True)]
            file.write(encode_record(replace(record, seq=seq, peaks=peaks)) + b"\n")


def measure(air: list[LabelSet], count: int, folder: Path) -> float:
    """Prints the CPU time, and returns the peak memory in megabytes."""
    write_copies(air, count, folder / "labels.jsonl")
    command = [sys.executable, "-m", "ionstream", "cluster", folder / "labels.jsonl", "--out", folder]
    started = os.times()
    done = subprocess.run([sys.executable, "-c", MEASURE, *command], capture_output=True, check=True)
    ended = os.times()
    seconds = ended.children_user + ended.children_system - started.children_user - started.children_system
    peak = int(done.stdout) * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(
        f"{count:,} particles: {len(read_clusters(folder))} clusters in {seconds:.1f} s of CPU, {peak:.0f} MB at most"
    )
    return peak


def labeling_seconds(labeler: Labeler, air: list[LabelSet]) -> float:
    started = time.process_time()
    for start in range(0, len(air), 256):
        labeler.encode_batch(air[start : start + 256])
    return time.process_time() - started


def run(sizes: Sequence[int] = SIZES) -> bool:
    plain = Labeler()
    air = list(plain.label_many(read_particles(AMBIENT)))
    with tempfile.TemporaryDirectory() as folder:
        peaks = [measure(air, count, Path(folder)) for count in sorted(sizes)]
        matching = Labeler(clusters=folder)
    turns = [[labeling_seconds(labeler, air) for labeler in (plain, matching)] for _ in range(5)]
    without, with_clusters = np.min(turns, axis=0)
    met = verdict("labeling time with clusters, over that without", with_clusters / without, at_most=1.25)
    if len(peaks) > 1:
        met &= verdict("memory at the most particles, over that at the fewest", peaks[-1] / peaks[0], at_most=1.15)
    return met


if __name__ == "__main__":
    sys.exit(not run([int(size) for size in sys.argv[1:]] or SIZES))
