"""`ionstream export` on a million transactions: its memory against a tenth as many."""

import os
import tempfile
from itertools import cycle, islice
from pathlib import Path

from benchmarks.commands import measure
from benchmarks.workload import LIBRARY, particles, verdict
from ionstream import Labeler, Library

COUNT = 1_000_000
FORMATS = ("basket", "arff", "parquet")  # streamed, spooled, and written in row groups


def run() -> bool:
    lines = [line + b"\n" for line in Labeler(Library.load(LIBRARY)).encode_batch(particles()).transactions]
    met = []
    with tempfile.TemporaryDirectory() as scratch:
        files = [Path(scratch, "small"), Path(scratch, "large")]
        for path, count in zip(files, (COUNT // 10, COUNT), strict=True):
            with path.open("wb") as file:
                file.writelines(islice(cycle(lines), count))
        for format in FORMATS:
            small, large = (measure("export", path, "--format", format, "-o", os.devnull, cores=1) for path in files)
            print(f"Export as {format}: {COUNT / large.seconds:,.0f} a second, {large.megabytes:.0f} MB")
            met.append(verdict("memory at ten times the particles", large.megabytes / small.megabytes, at_most=1.15))
    return all(met)
