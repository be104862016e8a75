"""Pick peaks from degenerate traces under absurd mass laws. It is a program, as numba reads its settings at import."""

import warnings
from itertools import product

import numpy as np

from ionstream.instruments.options import ReadOptions
from ionstream.instruments.raw.drift import fit_drift
from ionstream.instruments.raw.peaks import pick_peaks

LAWS = [(0.0014, -0.25), (0.02, 0.0), (-0.02, -1.0), (5e-5, 0.7), (5e-5, -9.0), (0.99, 0.0), (0.001, 1e6)]
OPTIONS = [ReadOptions(), ReadOptions(min_height=0, min_area=0), ReadOptions(picker="runs", min_height=0, min_area=0)]


def odd_traces(random):
    for size in (10, 127, 128, 500):
        yield np.zeros(size, "u1")
        yield np.full(size, 255, "u1")
        yield np.full(size, 7_560, "i2")
        yield random.integers(-32_768, 32_768, size).astype("i2")
        yield random.integers(0, 65_536, size).astype("u2")
        yield (np.arange(size) % 2 * 5_170).astype("u2")
        yield np.arange(size, dtype="i2")
        for at in (0, size // 4, size - 33, size - 1):  # with nothing but the baseline after it
            spike = np.full(size, 40, "i2")
            spike[max(at - 3, 0) : at + 1] = 7_560
            yield spike
        quiet_end = random.choice([0, 40, 41, 300, 5_170], size).astype("u2")
        quiet_end[-size // 8 :] = 40
        yield quiet_end


def main():
    warnings.simplefilter("error", RuntimeWarning)
    random = np.random.default_rng(0)
    traces = list(odd_traces(random))
    for number, (trace, law) in enumerate(product(traces, LAWS)):
        other = traces[random.integers(len(traces))]
        picked = pick_peaks({0: trace, 1: other}, (law, law), OPTIONS[number % len(OPTIONS)])
        assert all(np.isfinite(mz) and mz != 0 and area > 0 for mz, area in picked.peaks), (trace, law)
    for roots in ([], [0.0], [-5.0, -6.0], [0.775], [18.97], [1e9], [np.nan], [6.0] * 99, np.linspace(0, 25, 300)):
        for area in (0.0, 1.0, 1e30):
            drift, _ = fit_drift(np.array(roots), np.full(len(roots), area), np.zeros(len(roots)), "negative")
            assert 0 <= drift.confidence <= 1


if __name__ == "__main__":
    main()
