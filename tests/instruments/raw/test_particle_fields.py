from ionstream import read_particles
from tests.instruments.raw.instrument import fates_row
from tests.instruments.raw.rolling import add_particle, write_calibrations


def test_a_bad_laser_power_is_null_and_keeps_its_particle(tmp_path):
    for number, power in enumerate(("0.001106", "", "1.#J", "nan", "1e999"), 1):
        add_particle(tmp_path, number, power=power)
    write_calibrations(tmp_path)
    assert [particle.laser_power for particle in read_particles(tmp_path)] == [0.001106, None, None, None, None]


def test_a_prather_particle_has_its_laser_power_and_its_saturated_peaks(tmp_path):
    powers = ("1.2500", "-1.#IND", "0.0000", "0.5")
    (tmp_path / "a.set").write_text("".join(fates_row(n).replace("0.0000", each) for n, each in enumerate(powers, 1)))
    (tmp_path / "a.pkl").write_text(
        "1, 1, 1, 22.9, 900, 8000, 1, 0.9\n1, 1, 2, 39, 90, 80, 0, 0.1\n1, 0, 1, 35.1, 900, 8000, 1, 1\n"
        "2, 1, 1, 23, 90, 80, 0, 1\n3, 1, 1, 23, 90\n4, 1, 1, 23, 90, 80, ?, 1\n"
    )
    found = [(particle.laser_power, particle.saturated) for particle in read_particles(tmp_path)]
    assert found == [(1.25, [23, -35]), (None, []), (0.0, None), (0.5, None)]
