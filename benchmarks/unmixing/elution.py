"""Tables 1 to 5 of Johnson's "Deconvolution in GC/MS-like situations", with `auto` and pyMCR added."""

import logging
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from multiprocessing import get_context

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.unmixing.overlap import pymcr_from_efa
from benchmarks.unmixing.published import ROWS
from benchmarks.unmixing.simulation.elution import TABLES, Mixture, library_spectra, simulate
from benchmarks.workload import DATA, verdict
from ionstream.deconvolution.methods import unmix
from ionstream.deconvolution.msp import read_msp
from ionstream.deconvolution.scores import PERFECT, control_score, score, wins
from ionstream.deconvolution.unmixing import Matrix

LIBRARY = DATA / "gcms" / "massbank-ei.msp"
TRIALS = 100
SEED = 583_014  # no setting of any method was chosen on these trials; keep it so
MARGIN = 0.03
WORKERS = 2
ADDED = ("nmf-multiplicative", "pyMCR", "auto")
NAMES = (*dict.fromkeys(row.method for row in ROWS), *ADDED)


@cache
def library() -> Matrix:
    return library_spectra(read_msp(LIBRARY))


def score_method(name: str, mixture: Mixture, seed: int) -> float:
    matrix, truth = mixture.matrix, mixture.spectra
    if name == "control":
        return control_score(truth, matrix)
    if name == "pyMCR":
        logging.getLogger("pymcr.mcr").disabled = True  # it prints a line a fit
        used = matrix.any(axis=0)  # as `unmix` does for ours
        found = pymcr_from_efa(matrix[:, used] / matrix.max(), len(truth), np.random.default_rng(seed))
        return score(truth[:, used], found.spectra)
    return score(truth, unmix(matrix, len(truth), name, seed).spectra)


def run_trial(table: int, trial: int) -> Matrix:
    """The score and the processor seconds of each of `NAMES`."""
    mixture = simulate(TABLES[table], np.random.default_rng([SEED, table, trial]), library())
    results = []
    for name in NAMES:
        started = time.process_time()
        results.append((score_method(name, mixture, trial), time.process_time() - started))
    return np.array(results)


def run_table(table: int, trials: int = TRIALS, apply: Callable[..., Iterable[Matrix]] = map) -> bool:
    scores, seconds = np.array(list(apply(partial(run_trial, table), range(trials)))).transpose(2, 0, 1)
    means = dict(zip(NAMES, scores.mean(axis=0), strict=True))
    perfect, won, typical = (scores > PERFECT).sum(axis=0), wins(scores), np.median(seconds, axis=0)

    def show(title: str, name: str, paper: str) -> None:
        at = NAMES.index(name)
        print(f"  {title:36}{paper:>7}{means[name]:8.4f}{perfect[at]:9}{won[at]:7.1f}{typical[at] * 1000:7.1f}")

    print(f"\nTable {table}, {trials} trials: {TABLES[table]}")
    print(f"  {'':36}{'paper':>7}{'ours':>8}{'perfect':>9}{'wins':>7}{'ms':>7}")
    for row in ROWS:
        show(row.title, row.method, f"{row.scores[table - 1]:.4f}")
    for name in ADDED:
        show(name, name, "")

    leads = {row.title: means[row.method] - row.scores[table - 1] for row in ROWS if row.method != "control"}
    shown = [title for title, lead in leads.items() if lead < -MARGIN] or [min(leads, key=leads.__getitem__)]
    results = [
        verdict(f"Table {table}, {title} less its row, in thousandths", 1000 * leads[title], at_least=-1000 * MARGIN)
        for title in shown
    ]
    lead = means["auto"] - max(row.scores[table - 1] for row in ROWS)
    results.append(verdict(f"Table {table}, auto less the best row, in thousandths", 1000 * lead, at_least=0.01))
    return all(results)


def use_one_thread() -> None:
    """The matrices are small, and the workers already fill the cores."""
    threadpool_limits(1)


def run() -> bool:
    if not LIBRARY.exists():
        print(f"MISSED Tables 1 to 5: {LIBRARY} is missing: set IONSTREAM_DATA to the folder of real recordings")
        return False
    with ProcessPoolExecutor(WORKERS, get_context("spawn"), use_one_thread) as pool:
        results = [run_table(table, apply=pool.map) for table in TABLES]
    return all(results)
