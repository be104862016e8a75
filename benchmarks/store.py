"""A store of the city air: its size, and `query --count-by` and `report` against the released code on JSON Lines.

    python -m benchmarks.store [PARTICLES]

The size is of the distinct particles. The timed inputs repeat them with new `seq`, and take about 9 GB a million.
"""

import os
import sys
import tempfile
from itertools import cycle, islice
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.commands import Cost, measure
from benchmarks.released import COMMIT, measure_released
from benchmarks.workload import AMBIENT, verdict
from ionstream.storage.layout import part_path, store_parts
from ionstream.storage.writing import PART_ROWS, encode_part

COUNT = 60_000
MILLION = 1_000_000
QUERY = "K+ and not Na+"


def renumbered(line: str, seq: int) -> str:
    before, _, after = line.partition('"seq":')
    return f'{before}"seq":{seq},{after.partition(",")[2]}'


def repeat_lines(labels: Path, path: Path, count: int) -> Path:
    lines = islice(cycle(labels.read_text().splitlines(keepends=True)), count)
    with path.open("w") as file:
        file.writelines(renumbered(line, seq) for seq, line in enumerate(lines, start=1))
    return path


def repeat_store(store: Path, folder: Path, count: int) -> Path:
    """The store that `repeat_lines` would give, but lightly compressed, to make it sooner."""
    distinct = pq.read_table(store_parts(store))
    folder.mkdir()
    for number, start in enumerate(range(0, count, PART_ROWS), start=1):
        seqs = range(start + 1, min(start + PART_ROWS, count) + 1)
        table = distinct.take([(seq - 1) % distinct.num_rows for seq in seqs])
        records = list(map(renumbered, table["record"].to_pylist(), seqs))
        for name, values in (("seq", pa.array(seqs)), ("record", pa.array(records))):
            table = table.set_column(table.schema.get_field_index(name), name, values)
        part_path(folder, number).write_bytes(encode_part(table, compression_level=1))
    return folder


def describe(cost: Cost) -> str:
    return f"{cost.seconds:.2f} s ({cost.cpu_seconds:.2f} s of CPU) and {cost.megabytes:.0f} MB"


def run(count: int = COUNT) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        labels = Path(scratch, "labels.jsonl")
        store = Path(scratch, "store")
        measure("label", AMBIENT, "-o", labels, "--store", store, cores=2)
        size = sum(part.stat().st_size for part in store_parts(store))
        print(f"City air: {labels.stat().st_size / 1e6:.1f} MB as JSON Lines, {size / 1e6:.1f} MB as a store")
        met = [verdict("JSON Lines over the store, in bytes", labels.stat().st_size / size, at_least=5)]

        lines = repeat_lines(labels, Path(scratch, "many.jsonl"), count)
        many = repeat_store(store, Path(scratch, "many"), count)
        fewer = repeat_store(store, Path(scratch, "fewer"), count // 3)
        commands = {
            "query": ((QUERY, "--count-by", "1h"), 30 if count >= MILLION else 5),
            "report": (("-o", os.devnull), 10 if count >= MILLION else 1),
        }
        for command, (flags, target) in commands.items():
            os.sync()
            now, on_fewer = (measure(command, folder, *flags, cores=2) for folder in (many, fewer))
            released = measure_released(command, lines, *flags, cores=2)
            print(f"{command}, {count:,} particles: {describe(now)}; at {COMMIT}, {describe(released)}")
            met.append(verdict(f"{command}: speed over {COMMIT}", released.seconds / now.seconds, at_least=target))
            growth = now.megabytes / on_fewer.megabytes
            met.append(verdict(f"{command}: memory at three times the particles", growth, at_most=1.15))
    return all(met)


if __name__ == "__main__":
    sys.exit(not run(*map(int, sys.argv[1:2])))
