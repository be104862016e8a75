import gzip
import json
import shutil
import struct
from datetime import datetime

import pytest

from ionstream import InputError, Labeler, read_particles
from tests.instruments.raw.instrument import CALIBRATION, SALT, tsi_trace, whole_mz, write_tsi, zipped

SALT_MZ = [mz for mz, _ in SALT]
NOZZLE = "[ATOFMS Particle Size Calibration]\r\nComment=größe\r\nC1=-1\r\nC2=0.0005\r\nC3=0\r\nC4=1e-11\r\n"


@pytest.fixture
def folder(tmp_path):
    return write_tsi(tmp_path / "day", [SALT] * 4)


def read(path, **options):
    errors = []
    return list(read_particles(path, on_error=errors.append, **options)), [str(error) for error in errors]


@pytest.fixture(scope="module")
def enchilada(data):
    rows = [line.split(",") for line in (data / "tsi/enchilada-peaks.txt").read_text().splitlines()]
    return [(int(row[0]), float(row[1]), int(row[2])) for row in rows]


def test_enchiladas_settings_give_its_areas_and_its_sound_masses(data, enchilada):
    particles = list(read_particles(data / "tsi/b", picker="runs", min_height=10, min_area=20, min_share=0.1))
    found = [(particle.seq, round(mz), area) for particle in particles for mz, area in particle.peaks]
    assert [(seq, mz > 0, area) for seq, mz, area in found] == [(seq, mz > 0, area) for seq, mz, area in enchilada]
    assert {peak for peak in enchilada if peak[1] > 0 and peak[0] not in (8, 10)} <= set(found)
    assert [mz for seq, mz, _ in found if seq in (1, 5) and mz < 0] == [-97, -97]


@pytest.mark.parametrize("picker", ["clean", "runs"])
def test_potassium_is_labeled_calcium_only_without_the_correction(data, picker):
    first = data / "tsi/b/b-040804153913-00001.amz"
    (corrected,) = read_particles(first, picker=picker)
    (plain,) = read_particles(first, picker="runs", correct_drift=False)
    assert max(plain.peaks, key=lambda peak: peak[1])[0] == pytest.approx(39.64, abs=0.03)
    assert plain.drift is None
    assert not corrected.drift["positive"].unsure
    assert len(corrected.peaks) > 50, "the defaults keep trace ions"
    items = [" ".join(Labeler().label(particle).transaction().items) for particle in (corrected, plain)]
    assert [("K+" in text, "Ca+" in text) for text in items] == [(True, False), (False, True)]


def test_run_labels_all_ten_real_particles_in_both_polarities(data, cli, tmp_path):
    cli("run", data / "tsi/b", "--out", tmp_path / "out")
    records = [json.loads(line) for line in (tmp_path / "out/labels.jsonl").read_text().splitlines()]
    assert [record["positive"]["status"] for record in records] == ["labeled"] * 10
    # The negative traces of particles 6 and 7 never rise over the minimums.
    assert [record["seq"] for record in records if record["negative"]["status"] != "labeled"] == [6, 7]
    assert records[0]["time"] == "2004-08-04T15:39:13"
    assert records[0]["drift"]["positive"]["shift"] < 0


def test_folder_parent_par_index_and_trace_give_the_same_particles(folder):
    particles = list(read_particles(folder))
    assert [whole_mz(particle) for particle in particles] == [SALT_MZ] * 4
    assert (particles[1].id, particles[1].time) == ("2", datetime(2015, 12, 5, 12, 23, 55))
    for other in (folder.parent, folder / "day.par", folder / "day.set"):
        assert list(read_particles(other)) == particles
    assert list(read_particles(folder / "day-00003.amz")) == [particles[2]]
    assert list(read_particles(folder.rename(folder.with_name("renamed")))) == particles


@pytest.mark.parametrize("version", [770, 202, 768, 201])
def test_a_lone_trace_of_each_version_is_told_by_its_content(tmp_path, version):
    (tmp_path / "anything").write_bytes(tsi_trace(SALT, version=version, counter=7))
    (tmp_path / "a.CAL").write_text(CALIBRATION)
    (tmp_path / "a.noz").write_bytes(NOZZLE.encode("cp1252"))
    (particle,) = read_particles(tmp_path / "anything")
    assert (particle.id, whole_mz(particle), particle.diameter_um) == ("7", SALT_MZ, 0.77)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
        lambda text: ("Day one;;\n\n" + text.replace(",", ";").replace("0.001", "0,001") + ";;;;;\n").encode(),
        lambda text: text.replace("12/05/2015 12:", "12/5/15 12:").replace("\n", " PM\n").encode(),
        lambda text: text.replace(".amz", ".AMZ").replace("\\", "/").encode(),
    ],
)
def test_an_index_saved_by_another_program_reads_the_same(folder, resave):
    def contents():
        return [(p.seq, p.id, p.time, p.peaks) for p in read_particles(folder / "day.set")]

    before = contents()
    (folder / "day.set").write_bytes(resave((folder / "day.set").read_text()))
    assert contents() == before


def test_the_source_stays_as_the_index_grows_and_differs_between_data_sets(folder, tmp_path):
    whole = next(read_particles(folder)).source
    other = shutil.copytree(folder, tmp_path / "other/day")
    (folder / "day.set").write_text((folder / "day.set").read_text().splitlines()[0])
    (other / "day.set").write_text((other / "day.set").read_text().replace("2015", "2016"))
    assert whole == next(read_particles(folder)).source != next(read_particles(other)).source


def bomb():
    return zipped(bytes(17_000_000))


def false_size_bomb():
    return bomb().replace(struct.pack("<I", 17_000_000), struct.pack("<I", 1000))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: path.unlink(), "is missing"),
        (lambda path: path.write_bytes(b""), "cut off"),
        (lambda path: path.write_bytes(path.read_bytes()[:900]), "cut-off or damaged zip"),
        (lambda path: path.write_bytes(zipped(tsi_trace(SALT)[:-2])), "cut off: it has 60,726 of 60,728 bytes"),
        (lambda path: path.write_bytes(zipped(b"text, and not a trace at all")), "not a known trace"),
        (lambda path: path.write_bytes(bomb()), "17,000,000 bytes, which is past the limit of 16 MB"),
        (lambda path: path.write_bytes(false_size_bomb()), "damaged zip"),
    ],
)
def test_a_bad_trace_is_reported_with_its_place_and_the_rest_go_on(folder, damage, cause):
    damage(folder / "day-00002.amz")
    particles, (error,) = read(folder)
    assert [particle.seq for particle in particles] == [1, 3, 4]
    assert all(part in error for part in ("day.set, line 2", "day-00002.amz", cause))


def test_a_bad_row_is_counted_and_sets_the_exit_status(folder, cli):
    index = folder / "day.set"
    index.write_text(index.read_text().replace("3001", "many").replace("12/05/2015 12:23:56", "12/05"))
    done = cli("convert", folder, expect=1)
    assert [json.loads(line)["seq"] for line in done.stdout.splitlines()] == [2, 4]
    assert all(part in done.stderr for part in ("line 1: the transit count is 'many'", "line 3", "2 records"))


@pytest.mark.parametrize("path", ["..\\outside.amz", "day\\..\\..\\outside.amz", "day\\link.amz", "{outside}"])
def test_a_path_in_an_index_cannot_lead_outside_the_data_set(folder, path):
    outside = (folder / "day-00002.amz").rename(folder.parent / "outside.amz")
    (folder / "link.amz").symlink_to(outside)
    index = folder / "day.set"
    index.write_text(index.read_text().replace("day\\day-00002.amz", path.format(outside=outside)))
    particles, (error,) = read(folder)
    assert [particle.seq for particle in particles] == [1, 3, 4]
    assert ("is missing" if path == "{outside}" else "leads outside the data set") in error


def test_a_calibration_is_never_guessed_among_several_or_none(folder, tmp_path):
    shutil.copy(folder / "mass.cal", folder / "older.cal")
    with pytest.raises(InputError, match=r"several mass calibrations \(mass.cal, older.cal\)"):
        list(read_particles(folder))
    moved = (folder / "mass.cal").rename(tmp_path / "elsewhere.txt")
    (folder / "older.cal").unlink()
    with pytest.raises(InputError, match="no mass calibration"):
        list(read_particles(folder))
    assert len(list(read_particles(folder, calibration=moved))) == 4


def test_a_broken_size_calibration_is_reported_and_costs_only_the_diameters(folder):
    (folder / "size.noz").write_text(NOZZLE.replace("C3=0", "C3=?"))
    particles, (error,) = read(folder)
    assert [particle.diameter_um for particle in particles] == [None] * 4
    assert "size.noz: the value of C3 is '?'" in error
