import numpy as np
import pytest

from benchmarks.peak_picking import at_whole_mz, largest
from ionstream import InputError, Labeler, read_particles
from ionstream.generator.traces import PRATHER, TSI, simulate_traces
from ionstream.instruments.options import ReadOptions
from ionstream.instruments.raw.autocalibration import calibrate_traces
from tests.instruments.raw.instrument import CALIBRATION, aerosol, write_tsi


def calibrate(particles, *how):
    traces = [dict(enumerate(simulate_traces(peaks, *how, seed=seed))) for seed, peaks in enumerate(particles)]
    return calibrate_traces(traces, ReadOptions())


def random_peaks(count):
    random = np.random.default_rng(0)
    return [[(sign * mz, 3_000) for sign in (1, -1) for mz in random.uniform(10, 150, 8)] for _ in range(count)]


@pytest.mark.parametrize("detector", [TSI, PRATHER], ids=["TSI", "Prather"])
@pytest.mark.parametrize("laws", [((0.0019, 0.3), (0.0021, -0.6)), ((0.0009, -0.1), (0.001, 0.8))])
def test_the_laws_of_another_instrument_are_found(detector, laws):
    found = calibrate(aerosol(60), detector, laws)
    for calibration, (slope, intercept) in zip(found.values(), laws, strict=True):
        mz = np.array([12, 39, 100])
        samples = (np.sqrt(mz) - intercept) / slope
        assert (calibration.slope * samples + calibration.intercept) ** 2 == pytest.approx(mz, abs=0.2)
        assert calibration.sure


def test_noise_gives_no_calibration():
    with pytest.raises(InputError, match="none of the 10 particles has the 3 peaks needed"):
        calibrate([[]] * 10, PRATHER)


def test_peaks_at_random_places_give_a_best_guess_that_is_not_sure(cli, tmp_path):
    done = cli("calibrate", write_tsi(tmp_path / "day", random_peaks(30)), "-o", tmp_path / "new.cal", expect=1)
    assert all(part in done.stderr for part in ("positive: NOT SURE", "negative: NOT SURE", "best guess only"))


def test_a_calibration_from_another_program_is_replaced_only_on_request(cli, tmp_path):
    folder = write_tsi(tmp_path / "day", aerosol(30))
    path = folder / "mass.cal"
    assert "--overwrite" in cli("calibrate", folder, "-o", path, expect=2).stderr
    assert path.read_bytes() == CALIBRATION.encode()
    cli("calibrate", folder, "-o", path, "--overwrite")
    cli("calibrate", folder, "-o", path, "--plot", tmp_path / "sums.svg")  # it is its own now
    assert "<svg" in (tmp_path / "sums.svg").read_text()
    assert len(list(read_particles(folder))) == 30


@pytest.mark.parametrize(("name", "recording"), [("tsi-ambient", "air"), ("prather/a", "salt")])
def test_a_real_recording_is_labeled_alike_under_the_found_calibration(request, data, cli, tmp_path, name, recording):
    done = cli("calibrate", data / name, "-o", tmp_path / "new.cal")
    assert all(part in done.stderr for part in ("positive: sure", "negative: sure"))
    assert (tmp_path / "new.png").read_bytes().startswith(b"\x89PNG")
    ours = list(read_particles(data / name, calibration=tmp_path / "new.cal"))
    pairs = list(zip(ours, request.getfixturevalue(recording), strict=True))[1::2]
    same_peak = [
        largest(at_whole_mz(one.peaks), sign) == theirs
        for one, other in pairs
        for sign in (1, -1)
        if (theirs := largest(at_whole_mz(other.peaks), sign))
    ]
    labeler = Labeler()
    items = [[set(labeler.label(particle).transaction().items) for particle in pair] for pair in pairs[:125]]
    shared = sum(len(one & other) for one, other in items) / sum(len(one | other) for one, other in items)
    print(f"{name}: same largest peak {np.mean(same_peak):.3f}, items in common {shared:.3f}")  # the docs quote these
    assert np.mean(same_peak) > 0.95
    assert shared > 0.9
