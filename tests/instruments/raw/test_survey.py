"""A wrong mass calibration is an error that points to `calibrate`, and a right one never is."""

import pytest

from ionstream import InputError, read_particles
from ionstream.generator.traces import LAWS, PRATHER
from ionstream.instruments.options import ReadOptions
from ionstream.instruments.raw.calibration import Calibrations
from ionstream.instruments.raw.finding import sample_traces
from ionstream.instruments.raw.survey import survey_traces
from tests.instruments.raw.instrument import aerosol, calibration_text, write_tsi

FAR_OFF, OFF = (0.5, 30.0), (0.00171, 0.13)
SALT_CALIBRATION = "prather/calibrations/defaultConfig.cal"


@pytest.fixture(params=["data set", "loose traces"])
def folder(request, tmp_path):
    folder = write_tsi(tmp_path / "day", aerosol(20))
    if request.param == "loose traces":
        (folder / "day.set").unlink()
    return folder


@pytest.mark.parametrize(("law", "fault"), [(FAR_OFF, "have no peaks from m/z 1"), (OFF, "not near whole masses")])
def test_a_calibration_that_fits_neither_polarity_gives_an_error_and_no_particles(folder, law, fault):
    (folder / "mass.cal").write_text(calibration_text(law, law))
    errors = []
    assert list(read_particles(folder, on_error=errors.append)) == []
    (error,) = errors
    assert all(part in str(error) for part in ("mass.cal does not fit", fault, "ionstream calibrate"))


def test_one_that_fits_one_polarity_is_reported_and_the_particles_go_on(folder):
    (folder / "mass.cal").write_text(calibration_text(LAWS[0], OFF))
    errors = []
    assert len(list(read_particles(folder, on_error=errors.append))) == 20
    (error,) = map(str, errors)
    assert "the negative peaks are not near whole masses" in error
    assert "the positive" not in error


def test_a_single_trace_with_no_peaks_under_its_calibration_is_an_error(folder, cli):
    (folder / "mass.cal").write_text(calibration_text(FAR_OFF, FAR_OFF))
    done = cli("convert", folder / "day-00001.amz", expect=1)
    assert ("ionstream calibrate" in done.stderr, done.stdout) == (True, "")


@pytest.mark.parametrize(
    ("particles", "how"),
    [
        ([[]] * 5, {}),
        ([[(23, 90_000)]] * 5, {"detector": PRATHER}),
        ([[(mz, 3_000) for mz in (122, 157, 171, 183, 229)]] * 20, {}),
        (aerosol(20), {"shift": 0.05}),
    ],
    ids=["only noise", "only cross-talk in one polarity", "masses that are rare in air", "drift"],
)
def test_a_right_calibration_is_not_refused(tmp_path, particles, how):
    assert len(list(read_particles(write_tsi(tmp_path / "day", particles, **how)))) == len(particles)


@pytest.mark.parametrize("name", ["tsi-ambient", "prather/a"])
def test_no_stretch_of_a_real_recording_is_refused_under_its_own_calibration(data, name):
    named = [data / SALT_CALIBRATION] if name == "prather/a" else []
    laws = Calibrations(named, [data / name]).mass_laws()
    traces = list(sample_traces(data / name, ReadOptions(), 300, pytest.fail))
    for length in (1, 3, 10, 100):
        for start in range(0, len(traces), length):
            assert survey_traces(traces[start : start + length], laws, ReadOptions()).faults == [], (start, length)


def test_each_real_recording_is_refused_under_the_calibration_of_the_other(data):
    with pytest.raises(InputError, match="does not fit"):
        next(read_particles(data / "tsi-ambient", calibration=data / SALT_CALIBRATION))
    with pytest.raises(InputError, match="does not fit"):
        next(read_particles(data / "prather/a", calibration=next((data / "tsi-ambient").glob("*.cal"))))


def test_later_rows_learn_from_the_first_whether_read_whole_or_alone(tmp_path):
    lone = [(39.5, 9_000)]
    folder = write_tsi(tmp_path / "day", [*aerosol(119), lone, lone], shift=0.04)
    *_, unlearned, learned = read_particles(folder)
    assert unlearned.drift != learned.drift
    assert list(read_particles(folder / "day-00121.amz")) == [learned]
