"""`ionstream label` on peak lists, file to file and start-up included: city air, EDAM text, and almost nothing."""

import os
import statistics
import tempfile
import time
from pathlib import Path

from benchmarks.commands import Cost, measure
from benchmarks.comparing import compare, judge_scaling, judge_speed_up, median_seconds
from benchmarks.released import PEAK_LISTS, released_peak_lists, write_peak_lists
from benchmarks.workload import LIBRARY, SPECTRA, baseline_rate, crawling_rate, particles, verdict
from ionstream import Labeler, Library, Particle, Settings
from ionstream.particle import decode_particle

COPIES = 40
CRAWLED = 50
BATCH = 500


def write_copies(folder: Path, copies: int) -> Path:
    (folder / "in.txt").write_bytes(SPECTRA.read_bytes() * copies)
    return folder / "in.txt"


def label_copies(folder: Path, copies: int, cores: int) -> tuple[float, Cost]:
    """The rate and the cost of labeling the EDAM recording that many times over."""
    Labeler().warm_up()
    spectra = write_copies(folder, copies)
    os.sync()  # or the last run's output is flushed during this one
    cost = measure("label", spectra, "--library", LIBRARY, "-o", folder / f"{cores}.jsonl", cores=cores)
    return copies * len(particles()) / cost.seconds, cost


def best_fit_seconds(air: list[Particle]) -> float:
    """For a particle in memory, when one rare ion is asked about: little but the best fit and the reading is left."""
    labeler = Labeler(settings=Settings(ions=("Li+",)))
    labeler.warm_up()
    started = time.perf_counter()
    for start in range(0, len(air), BATCH):
        labeler.encode_batch(air[start : start + BATCH])
    return (time.perf_counter() - started) / len(air)


def city_air(folder: Path) -> list[bool]:
    what = "label on peak lists"
    found = compare("label", write_peak_lists(folder / "air.jsonl", PEAK_LISTS))
    verdicts = judge_scaling(what, PEAK_LISTS, found, at_least=1.7)
    verdicts.append(judge_speed_up(what, PEAK_LISTS, found, at_least=4))
    air = [decode_particle(line) for line in released_peak_lists()]
    seconds, floor = median_seconds(found.one) / PEAK_LISTS, best_fit_seconds(air)
    print(f"{what}: {1 / seconds / crawling_rate(air, Library.builtin(), CRAWLED):,.0f} times the baseline")
    print(f"{what}: {seconds / floor:.1f} times its floor, the best fit alone ({1e6 * floor:.0f} µs a particle)")
    return verdicts


def edam(folder: Path) -> list[bool]:
    what, count = "label on EDAM text", COPIES * len(particles())
    found = compare("label", write_copies(folder, COPIES), "--library", LIBRARY)
    return [
        *judge_scaling(what, count, found, at_least=1.6),
        judge_speed_up(what, count, found, at_least=1.5),
        verdict(f"{what}: one core over baseline", count / median_seconds(found.one) / baseline_rate(), at_least=3_000),
    ]


def start_up(folder: Path) -> list[bool]:
    (folder / "ten.txt").write_text("-1\n".join([*SPECTRA.read_text().split("-1\n")[:10], ""]))
    ten, usage = (
        statistics.median(measure(*command, cores=2).seconds for _ in range(7))
        for command in (("label", folder / "ten.txt", "--library", LIBRARY), ("--help",))
    )
    return [
        verdict("seconds to label ten particles", ten, at_most=1.5),
        verdict("seconds for --help", usage, at_most=0.4),
    ]


def run() -> bool:
    """Nothing is cached between particles, so repeating a recording is fair."""
    Labeler().warm_up()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        return all([*city_air(folder), *edam(folder), *start_up(folder)])
