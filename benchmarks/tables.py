"""`ionstream convert` on made tables: its rate, and its memory at ten times the size."""

import os
import tempfile
from pathlib import Path

from openpyxl import Workbook

from benchmarks.commands import measure
from benchmarks.workload import verdict

MASSES = [mz for mz in range(-300, 301) if mz]


def write_wide(path: Path, count: int) -> None:
    """600 columns, of which 30 hold a peak."""
    areas = [",".join(f"{100 + mz**2}.5" if (mz + n) % 20 == 0 else "0" for mz in MASSES) for n in range(20)]
    with path.open("w") as file:
        print("id", "time", *MASSES, sep=",", file=file)
        file.writelines(f"{n},2004-08-04 15:39:{n % 60:02},{areas[n % 20]}\n" for n in range(count))


def write_long(path: Path, count: int) -> None:
    """Sorted by m/z, so each particle's ten rows are as far apart as they can be."""
    with path.open("w") as file:
        file.write("particle,mz,area\n")
        file.writelines(f"{n},{mz},{n + 1}\n" for mz in MASSES[::60] for n in range(count // 10))


def write_workbook(path: Path, count: int) -> None:
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["id", *MASSES[::60]])
    for n in range(count):
        sheet.append([n, *range(10)])
    book.save(path)


def run() -> bool:
    results = []
    for name, write, rows, least_rate, most_growth in (
        ("wide CSV", write_wide, 3_000, 3_000, 1.1),
        ("long CSV", write_long, 50_000, None, 1.1),
        ("xlsx", write_workbook, 3_000, None, 1.15),
    ):
        costs = []
        with tempfile.TemporaryDirectory() as scratch:
            for count in (rows, 10 * rows):
                write(path := Path(scratch, "table"), count)
                costs.append(measure("convert", path, "-o", os.devnull, cores=1))
        small, large = costs
        rate = 10 * rows / large.seconds
        print(f"{name}, {10 * rows:,} rows: {rate:,.0f} a second; {small.megabytes:.0f} to {large.megabytes:.0f} MB")
        if least_rate:
            results.append(verdict(f"{name} rows a second", rate, at_least=least_rate))
        growth = large.megabytes / small.megabytes
        results.append(verdict(f"memory at ten times the {name} rows", growth, at_most=most_growth))
    return all(results)
