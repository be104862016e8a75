"""The time from a cold install to the first labeled particle, with all compiling, beside the released code's."""

import os
import tempfile
from pathlib import Path
from unittest import mock

from benchmarks.commands import measure
from benchmarks.released import measure_released, released_code, write_raw_folder
from benchmarks.workload import verdict


def run() -> bool:
    released_code()
    seconds = []
    with tempfile.TemporaryDirectory() as scratch:
        # From raw traces, which is the command that needs the most compiled code.
        command = ("label", write_raw_folder(Path(scratch), 1), "-o", Path(scratch, "labels.jsonl"))
        for number, timed in enumerate((measure_released, measure)):
            with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(Path(scratch, f"empty-{number}"))):
                seconds.append(timed(*command, cores=1).seconds)
    print(f"The first particle from a raw folder, on one core: released {seconds[0]:.1f} s, current {seconds[1]:.1f} s")
    return verdict("cold start over the released code's", seconds[1] / seconds[0], at_most=1)
