import shutil

import pytest

from ionstream import read_particles
from tests.instruments.raw.instrument import CALIBRATION, SALT, fates_row, prather_trace
from tests.instruments.raw.rolling import add_particle, write_rolling
from tests.instruments.raw.test_tsi import read


@pytest.fixture
def parent(tmp_path):
    return write_rolling(tmp_path / "campaign").parent


@pytest.fixture
def whole(parent):
    particles = list(read_particles(parent))
    assert [(particle.seq, particle.diameter_um) for particle in particles] == [(seq, 0.75) for seq in range(1, 6)]
    return particles


@pytest.mark.parametrize(
    ("inside", "named", "seqs"),
    [
        *((".", named, range(1, 6)) for named in (".", "e", "e/e.set", "e/e.par", "e~0001/../e")),
        *(("e", named, range(1, 6)) for named in (".", "..", "e.set", "e.par")),
        (".", "e/e-00002.amz", [2]),
        (".", "e~0001/e-00003.amz", [3]),
        ("e", "e-00001.amz", [1]),
        ("e~0002", "e-00005.amz", [5]),
        (".", "e~0001", [3, 4]),
        ("e~0001", ".", [3, 4]),
    ],
)
def test_any_part_of_a_data_set_gives_the_same_particles(parent, whole, monkeypatch, inside, named, seqs):
    monkeypatch.chdir(parent / inside)
    for path in (named, parent / inside / named):
        assert list(read_particles(path)) == [whole[seq - 1] for seq in seqs]


def test_a_link_to_the_data_set_reads_as_the_data_set(parent, whole, tmp_path):
    (tmp_path / "latest").symlink_to(parent / "e")
    assert list(read_particles(tmp_path / "latest")) == whole


@pytest.mark.parametrize("renamed", [["e"], ["e", "e~0001", "e~0002"]])
def test_a_renamed_data_set_reads(parent, whole, renamed):
    for name in renamed:
        (parent / name).rename(parent / name.replace("e", "july"))
    assert list(read_particles(parent / "july")) == whole
    assert list(read_particles(next(parent.glob("*~0001")))) == whole[2:4]


def test_a_flattened_data_set_reads(parent, whole):
    for trace in parent.glob("e~*/*"):
        trace.rename(parent / "e" / trace.name)
    assert list(read_particles(parent / "e")) == whole


def test_siblings_that_were_moved_into_the_data_set_read(parent, whole):
    for folder in parent.glob("e~*"):
        folder.rename(parent / "e" / folder.name)
    assert list(read_particles(parent / "e")) == whole


def test_a_missing_sibling_costs_its_own_particles_only(parent):
    shutil.rmtree(parent / "e~0001")
    particles, errors = read(parent / "e")
    assert [particle.seq for particle in particles] == [1, 2, 5]
    assert f"e.set, line 3: trace {parent / 'e~0001/e-00003.amz'} is missing" in errors[0]


def test_a_sibling_without_its_index_gives_its_traces(parent):
    shutil.rmtree(parent / "e")
    assert [(each.id, each.diameter_um) for each in read_particles(parent / "e~0001")] == [("3", 0.75), ("4", 0.75)]


@pytest.mark.parametrize(
    "written",
    ["f\\f-00001.amz", "f~0001\\f-00003.amz", "e~0001\\..\\f\\f-00001.amz", "e~0001\\link.amz", "e~0007\\f-00001.amz"],
)
def test_a_row_cannot_reach_another_data_sets_trace(parent, written):
    for number in (1, 2, 3):
        add_particle(parent, number, name="f")
    (parent / "e~0001/link.amz").symlink_to(parent / "f/f-00001.amz")
    (parent / "e~0007").symlink_to(parent / "f")
    index = parent / "e/e.set"
    index.write_text(index.read_text().replace("e~0001\\e-00004.amz", written))
    particles, (error,) = read(index)
    assert [particle.seq for particle in particles] == [1, 2, 3, 5]
    assert "line 4" in error


def test_a_copy_does_not_take_the_siblings_of_the_original(parent):
    particles, errors = read(shutil.copytree(parent / "e", parent / "copy"))
    assert (len(particles), len(errors)) == (2, 3)


def test_the_nearest_calibration_wins_and_none_comes_from_past_the_parent(parent, whole, caplog):
    caplog.set_level("INFO")
    read(parent / "e")
    assert f"Using the mass calibration {parent / 'mass.cal'}" in caplog.text
    (parent / "mass.cal").rename(parent.parent / "mass.cal")
    assert "no mass calibration" in read(parent / "e")[1][0]
    (parent / "mass.cal").write_text("broken")
    (parent / "e/own.cal").write_text(CALIBRATION)
    assert read(parent / "e") == (whole, [])


def test_none_of_several_calibrations_in_the_parent_is_guessed(parent, caplog):
    shutil.copy(parent / "size.noz", parent / "other.noz")
    assert {particle.diameter_um for particle in read_particles(parent / "e")} == {None}
    assert "several size calibrations" in caplog.text
    shutil.copy(parent / "mass.cal", parent / "other.cal")
    assert "several mass calibrations" in read(parent / "e")[1][0]


def test_other_data_does_not_take_the_calibration_of_a_folder_that_was_not_named(parent):
    (folder := parent / "other").mkdir()
    assert "no mass calibration" in read(shutil.copy(parent / "e/e-00001.amz", folder))[1][0]
    (folder / "a.set").write_text(fates_row(1))
    (folder / "a-0001-xp.ams").write_bytes(prather_trace(SALT, 1, 0))
    assert "no mass calibration" in read(folder)[1][0]


def test_the_real_city_air_is_read_whole(data, caplog):
    particles = list(read_particles(data / "tsi-ambient/e/e.set", correct_drift=False))
    assert [particle.seq for particle in particles] == list(range(1, 1501))
    assert particles[1000].laser_power == 0.001082
    sizes = [particle.diameter_um for particle in particles if particle.diameter_um is not None]
    assert 0.1 < min(sizes) < max(sizes) < 2.2
    assert caplog.text.count("2385 to 4075. Particles outside that get no diameter: 42.") == 1
