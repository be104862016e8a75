from collections import Counter

import pytest

import ionstream
from ionstream.generator import tsi_files
from ionstream.generator.particle_types import PARTICLE_TYPES
from ionstream.generator.raw_folder import draw_day


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_readers_give_back_each_hit_and_miss(tmp_path, monkeypatch):
    monkeypatch.setattr(tsi_files, "TRACES_PER_FOLDER", 25)
    folder = ionstream.simulate_raw_folder(tmp_path / "raw", count=60, seed=4)
    day = draw_day(60, 4)
    hits = [one for one in day if one.hit]
    assert Counter(path.parent.name for path in folder.rglob("*.amz")) == {"day": 25, "day~0001": 25, "day~0002": 10}

    particles = list(ionstream.read_particles(folder))
    assert [particle.time for particle in particles] == [one.time.replace(microsecond=0) for one in hits]
    assert [particle.diameter_um for particle in particles] == pytest.approx(
        [one.diameter_um for one in hits], rel=0.01
    )
    assert ionstream.read_misses(folder).hit.value_counts().to_dict() == {True: 60, False: len(day) - 60}

    pairs = zip(hits, particles, strict=True)
    salt = [particle for one, particle in pairs if PARTICLE_TYPES[one.kind].name == "fresh-sea-salt"]
    assert {round(max(particle.peaks, key=lambda peak: peak[1] * (peak[0] > 0))[0]) for particle in salt} == {23}


def test_the_seed_fixes_every_byte_by_command_and_in_python(cli, tmp_path):
    cli("simulate", "--raw-folder", tmp_path / "a", "--count", "3", "--seed", "1")
    assert files(tmp_path / "a") == files(ionstream.simulate_raw_folder(tmp_path / "b", count=3, seed=1))
    assert files(tmp_path / "a") != files(ionstream.simulate_raw_folder(tmp_path / "c", count=3, seed=2))


def test_a_folder_that_holds_something_is_left_alone(tmp_path):
    (tmp_path / "mass.cal").write_text("mine")
    with pytest.raises(ionstream.SettingsError, match="not an empty folder"):
        ionstream.simulate_raw_folder(tmp_path, count=1)
    assert list(files(tmp_path).values()) == [b"mine"]


@pytest.mark.parametrize("flag", [("--count", "0"), ("--count", "100001"), ("--rate", "2"), ("--instrument", "roof")])
def test_flags_that_cannot_apply_are_refused(cli, tmp_path, flag):
    assert flag[0] in cli("simulate", "--raw-folder", tmp_path / "raw", *flag, expect=2).stderr
    assert not (tmp_path / "raw").exists()
