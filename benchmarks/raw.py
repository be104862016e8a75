"""`ionstream label` and `convert` on a folder of real TSI traces, start-up included."""

import os
import tempfile
import time
from pathlib import Path

from benchmarks.commands import measure
from benchmarks.comparing import compare, judge_scaling, judge_speed_up, median_seconds
from benchmarks.released import write_raw_folder
from benchmarks.workload import verdict
from ionstream import Labeler
from ionstream.instruments.raw.traces import parse_trace

PARTICLES = 21_000  # the recording 14 times


def inflating_seconds(data_set: Path) -> float:
    """To unzip one particle's traces from memory, and check their CRC."""
    files = [path.read_bytes() for path in data_set.glob("*.amz")]
    started = time.perf_counter()
    for content in files:
        parse_trace(content)
    return (time.perf_counter() - started) / len(files)


def run() -> bool:
    Labeler().warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        tenth = write_raw_folder(Path(scratch, "tenth"), PARTICLES // 10)
        data_set = write_raw_folder(Path(scratch, "whole"), PARTICLES)
        # The first of these compiles the peak picker, if that has not been done.
        _, small = (measure("convert", tenth, "-o", os.devnull, cores=1) for _ in range(2))
        label = compare("label", data_set)
        convert = compare("convert", data_set, with_released=False)
        verdicts = [
            *judge_scaling("label on raw traces", PARTICLES, label, at_least=1.7),
            judge_speed_up("label on raw traces", PARTICLES, label, at_least=4),
            *judge_scaling("convert", PARTICLES, convert, at_least=1.7),
            verdict("convert: memory at ten times the size", convert.one[0].megabytes / small.megabytes, at_most=1.1),
        ]
        floor = inflating_seconds(data_set)
    converting, labeling = (median_seconds(found.one) / PARTICLES / floor for found in (convert, label))
    print(f"The floor, inflating alone, is {1e6 * floor:.0f} µs a particle")
    print(f"On one core, convert takes {converting:.1f} times that, and label {labeling:.1f} times")
    return all(verdicts)
