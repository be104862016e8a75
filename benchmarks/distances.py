"""The time that the distances on HiGHS take, on a few real spectra. They have no target."""

from benchmarks.growth import HEADING, time_each
from benchmarks.workload import LIBRARY, particles
from ionstream import Labeler, Library, Settings


def run() -> bool:
    library, real = Library.load(LIBRARY), particles()
    print(HEADING)
    usual = time_each("Default", Labeler(library), real)
    time_each("--distance linf", Labeler(library, Settings(distance="linf")), real[1::300], usual)
    time_each("trimmed:1", Labeler(library, Settings(distance="trimmed:1")), real[1::2000], usual)
    few = Settings(distance="trimmed:1", ions=("K+", "Na+", "Fe+"))
    time_each("trimmed:1, three ions", Labeler(library, few), real[1::300], usual)
    return True
