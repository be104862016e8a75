"""Run the benchmarks named, or all. Exits 1 if a target is missed."""

import argparse
import sys
from importlib import import_module

from benchmarks.workload import SPECTRA

NAMES = ("export", "kernel", "raw", "sink_memory", "tables", "lp_calls", "labeling_paper", "discovery", "unmixing")

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
names = parser.parse_args().names or NAMES
if unknown := set(names) - set(NAMES):
    parser.error(f"no benchmark is named {', '.join(sorted(unknown))}: choose from {', '.join(NAMES)}")
if not SPECTRA.exists():
    sys.exit(f"{SPECTRA} is missing: set IONSTREAM_DATA to the folder of real recordings")
results = [import_module(f"benchmarks.{name}").run() for name in names]
sys.exit(not all(results))
