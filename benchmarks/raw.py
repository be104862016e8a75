"""`ionstream convert` on real TSI traces, repeated: its rate, and its memory at ten times the size."""

import os
import shutil
import tempfile
from pathlib import Path

from benchmarks.commands import measure
from benchmarks.workload import DATA, verdict

PARTICLES = 2_000
INSTRUMENT_RATE = 4


def write_data_set(folder: Path, count: int) -> Path:
    """Rows that name the ten real traces in turn. Each is read, unzipped and corrected anew."""
    shutil.copytree(DATA / "tsi" / "b", folder, copy_function=shutil.copyfile).chmod(0o755)
    rows = (folder / "b.set").read_text().splitlines()
    (folder / "b.set").write_text("".join(rows[number % len(rows)] + "\n" for number in range(count)))
    return folder


def run() -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        small, large = (
            measure("convert", write_data_set(Path(scratch, str(count)), count), "-o", os.devnull, cores=1)
            for count in (PARTICLES, 10 * PARTICLES)
        )
    rate = 10 * PARTICLES / large.seconds
    print(f"Raw traces: {rate / INSTRUMENT_RATE:.0f} times the instrument's rate; {large.megabytes:.0f} MB")
    return all(
        [
            verdict("raw particles converted a second", rate, at_least=300),
            verdict("memory at ten times the raw particles", large.megabytes / small.megabytes, at_most=1.1),
        ]
    )
