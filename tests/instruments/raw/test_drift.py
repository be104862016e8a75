import numpy as np
import pytest

from ionstream import read_particles
from ionstream.generator.simulator import simulate_particles
from ionstream.generator.traces import simulate_traces
from ionstream.instruments.options import ReadOptions
from ionstream.instruments.raw.drift import find_drift
from ionstream.instruments.raw.peaks import pick_peaks
from tests.instruments.raw.instrument import LAWS, SALT

DUST = [(23, 700), (27, 2500), (40, 9000), (44, 200), (56, 4000), (57, 2500), (96, 900), (112, 400)]
DUST += [(-16, 900), (-17, 700), (-60, 2000), (-76, 2500), (-79, 600)]
SOOT = [(sign * 12 * atoms, 6000 // abs(atoms - 2.6)) for sign in (1, -1) for atoms in range(1, 11)]
SMOKE = [(39, 20_000), (41, 1400), (113, 400), (115, 185), (213, 300), (215, 80)]
SMOKE += [(-26, 2000), (-42, 1200), (-97, 5000), (-99, 250)]
OTHER_INSTRUMENT = ((0.0019, 0.3), (0.0021, -0.6))


def corrected(peaks, laws=LAWS, **drift):
    traces = dict(enumerate(simulate_traces(peaks, laws=laws, **drift)))
    picked = pick_peaks(traces, laws, ReadOptions())
    return picked.peaks, picked.drift


@pytest.mark.parametrize("peaks", [SALT, DUST, SOOT, SMOKE], ids=["salt", "dust", "soot", "smoke"])
@pytest.mark.parametrize(("shift", "tilt"), [(0.05, 0), (-0.05, 0), (0.08, 0), (0.02, 0.03), (-0.03, -0.02)])
def test_known_drift_is_taken_out_of_simulated_traces(peaks, shift, tilt):
    for laws in (LAWS, OTHER_INSTRUMENT):
        found, drifts = corrected(peaks, laws, shift=shift, tilt=tilt)
        landed = [mz for mz, _ in found] == pytest.approx([mz for mz, _ in peaks], abs=0.2)
        # This tilt puts NaCl2- squarely on m/z 95 and 97, a likely pair too. It must not be misread in silence.
        assert landed or (peaks is SALT and tilt == 0.03 and drifts["negative"].unsure)
        assert drifts["positive"].scale == pytest.approx(1 / (1 + tilt), abs=0.002)


def test_without_drift_nothing_moves():
    simulated = [particle.peaks for particle in simulate_particles(seed=5, count=150)]
    for seed, peaks in enumerate([SALT, DUST, SOOT, SMOKE, [(40, 9000)], [(39, 9000)], *simulated]):
        _, drifts = corrected(peaks, seed=seed)
        assert {(drift.scale, drift.offset, drift.shift) for drift in drifts.values()} <= {(1, 0, 0)}


def test_a_lone_peak_halfway_between_two_common_ions_is_unsure():
    assert corrected([(39.5, 9000)])[1]["positive"].unsure
    assert not corrected(SMOKE, shift=0.04)[1]["positive"].unsure


@pytest.fixture(scope="module")
def other_instrument(data):
    return [np.array(particle.peaks) for particle in read_particles(data / "edam/spc_positive.txt") if particle.peaks]


def test_no_real_spectrum_of_another_instrument_is_moved_when_it_has_no_drift(other_instrument):
    assert {find_drift(*peaks.T, "positive").shift for peaks in other_instrument} == {0}


def test_drift_added_to_real_spectra_is_mostly_found_and_seldom_missed_in_silence(other_instrument):
    random, right, silent = np.random.default_rng(0), [], []
    for mz, areas in (peaks.T for peaks in other_instrument):
        roots = np.sqrt(mz) + random.uniform(-0.05, 0.05) + random.uniform(-0.03, 0.03) * (np.sqrt(mz) - 6)
        roots += random.normal(0, 0.003, len(mz))
        drift = find_drift(roots**2, areas, "positive")
        landed = np.rint((drift.scale * roots + drift.offset) ** 2) == mz
        right.append(landed[areas >= 0.05 * areas.sum()].all())
        silent.append(not right[-1] and not drift.unsure)
    print(f"right {np.mean(right):.4f}, wrong and sure {np.mean(silent):.4f}")  # for docs/validation/raw-data.md
    assert np.mean(right) > 0.94
    assert np.mean(silent) < 0.01
