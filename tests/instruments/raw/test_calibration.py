import json
import math

import pytest

from ionstream import InputError, read_particles
from ionstream.instruments.raw.calibration import Calibrations
from tests.instruments.raw.instrument import LAWS, fates_row, pkl_lines
from tests.instruments.raw.rolling import CUBIC, POINTS, add_particle, write_calibrations
from tests.instruments.raw.test_prather_files import INST

PRATHER = "".join(f"{slope**2:e} \n{1 - intercept / slope:e} \n" for slope, intercept in LAWS)
TSI = "".join(f"{value}\n" for law in LAWS for value in law)


def mass_laws(tmp_path, text):
    (tmp_path / "mass.cal").write_text(text)
    return Calibrations([tmp_path / "mass.cal"], [tmp_path]).mass_laws()


@pytest.mark.parametrize(
    "text",
    [
        "E:\\data\\run_2016\\ \n" + PRATHER,
        "2016_runs\\\n" + PRATHER,
        "\n" + PRATHER,
        PRATHER,
        PRATHER.replace(".", ","),
        TSI + "# Found from 250 particles.\n# C1 = 12, confidence = 0.99\n",
    ],
)
def test_each_layout_of_a_mass_calibration_gives_the_same_laws(tmp_path, text):
    assert mass_laws(tmp_path, text) == tuple(pytest.approx(law, rel=1e-5) for law in LAWS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "four lines"),
        ("E:\\data\n1.9e-06\n-417\n1.4e-06\n", "four lines"),
        ("E:\\data\n1.9e-06\nx\n1.4e-06\n-395\n", "line 3: the value of B is 'x'"),
        ("1.9e-06\n-417\n0.0013\n-0.07\n", "line 3: A is 0.0013"),
        ("0.0014\n-0.25\n1.4e-06\n-395\n", "line 3: the slope is 1.4e-06"),
        ("n/a\n-0.25\n0.0013\n-0.07\n2002,7\n", "line 1: the slope is 'n/a'"),
    ],
)
def test_an_unreadable_mass_calibration_gives_its_cause_and_points_to_calibrate(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"mass\.cal.*{cause}.*ionstream calibrate INPUT -o FILE\.cal"):
        mass_laws(tmp_path, text)


@pytest.mark.parametrize("named", [[], ["absent.cal"]])
def test_a_missing_mass_calibration_points_to_calibrate(tmp_path, named):
    with pytest.raises(InputError, match="ionstream calibrate"):
        Calibrations([tmp_path / name for name in named], [tmp_path]).mass_laws()


def test_the_labs_calibration_finds_sodium_in_the_real_sea_salt(data):
    calibration = data / "prather/calibrations/defaultConfig.cal"
    particles = list(read_particles(data / "prather/a", calibration=calibration, correct_drift=False))
    assert len(particles) == 250
    assert sum(any(round(mz) == 23 for mz, _ in particle.peaks) for particle in particles) > 200


@pytest.mark.parametrize(
    ("points", "sizes"),
    [
        (POINTS, [None, None, 0.475, 1.025, None, None]),
        (POINTS + "Data Set 3=C:\\lab;?;9;1\r\n", [None, None, 0.475, 1.025, None, None]),
        ("", [None, 0.4745, 0.475, 1.025, 1.0255, None]),
    ],
)
def test_diameters_end_near_the_points_with_one_warning(tmp_path, cli, points, sizes):
    for number, transit in enumerate((2010, 2949, 2950, 4050, 4051, 8128), 1):
        add_particle(tmp_path, number, transit=transit)
    write_calibrations(tmp_path)
    (tmp_path / "size.noz").write_text(CUBIC + points)
    done = cli("convert", tmp_path)
    assert [json.loads(line)["diameter_um"] for line in done.stdout.splitlines()] == sizes
    (warning,) = (line for line in done.stderr.splitlines() if "no diameter" in line)
    assert warning.endswith(f": {sizes.count(None)}.")


def test_a_speed_past_the_inst_is_counted_and_one_never_measured_is_not(tmp_path, caplog):
    (tmp_path / "a.set").write_text(fates_row(1, "0.00") + fates_row(2, "1.#J") + fates_row(3, "700.00"))
    (tmp_path / "a.pkl").write_text(pkl_lines(1, [(23, math.pi)]))
    (tmp_path / "a.inst").write_text(INST)
    assert [particle.diameter_um for particle in read_particles(tmp_path)] == [None] * 3
    assert "speeds of 200 to 600 m/s. Particles outside that get no diameter: 1." in caplog.text


def test_an_empty_noz_that_is_named_is_not_taken_for_a_mass_calibration(tmp_path):
    (tmp_path / "size.noz").write_text("")
    with pytest.raises(InputError, match="not a size calibration"):
        Calibrations([tmp_path / "size.noz"], [tmp_path]).size_law(".noz")
