"""Judge the reading on real recordings. Exits 1 if a target is missed."""

import argparse
import sys
from pathlib import Path

from benchmarks.reading import run

IMAGES = Path(__file__).resolve().parents[2] / "docs" / "images"

parser = argparse.ArgumentParser(prog="python -m benchmarks.reading", description=__doc__)
parser.add_argument("--half", choices=("even", "odd"), default="even", help="even seq are held out; tune on odd")
parser.add_argument("--misses", type=int, default=10, metavar="N", help="list the N commonest misses")
parser.add_argument("--plots", type=Path, nargs="?", const=IMAGES, metavar="DIR", help="write plots (to docs/images)")
arguments = parser.parse_args()
sys.exit(not run(arguments.half, arguments.plots, arguments.misses))
