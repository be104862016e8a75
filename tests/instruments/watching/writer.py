"""A process that writes as instruments do: rows before traces, and every file in pieces.

Usage: writer FOLDER. Each line on standard input is a number of particles to add to each of three data sets.
"""

import sys
import time
from pathlib import Path

from tests.instruments.raw import instrument as made


def append(path, data):
    with path.open("ab") as file:
        file.write(data.encode() if isinstance(data, str) else data)


def files_of(root, number):
    yield root / "tsi/tsi.set", made.tsi_row("tsi", number)
    yield root / f"tsi/tsi-{number:05}.amz", made.zipped(made.tsi_trace(made.SALT, counter=number, seed=number))
    yield root / "peaks/a.set", made.fates_row(number)
    yield root / "peaks/a.pkl", made.pkl_lines(number, made.SALT)
    yield root / "traces/b.set", made.fates_row(number)
    for polarity, letter in enumerate("pn"):
        yield root / f"traces/b-{number:04}-x{letter}.ams", made.prather_trace(made.SALT, number, polarity)


def main(root):
    (root / "mass.cal").write_text(made.CALIBRATION)
    number = 0
    for line in sys.stdin:
        for _ in range(int(line)):
            number += 1
            for path, data in files_of(root, number):
                path.parent.mkdir(exist_ok=True)
                append(path, data[:-5])
                time.sleep(0.004)
                append(path, data[-5:])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
