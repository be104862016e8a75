import sys
import tracemalloc
from collections import Counter
from datetime import datetime

import h5py
import numpy as np
import pytest

from ionstream import read_particles

# Not the usual orders, as labs change them.
FIELDS = {
    "PARTidFlds": ["TIME", "PARTID", "INSTID"],
    "PARTdataFlds": ["DA", "VELOCITY", "LASERPOWER"],
    "PEAKFlds": ["AREA", "MZ", "BLOWSCALE", "PARTID", "SPECID", "INSTID"],
}
PEAKS = [(600, 23.1, 1, 6, 1, 1), (40, 39, 0, 9, 1, 1), (250, 34.9, 1, 6, 0, 1), (7, -46, 0, 12, 0, 1)]


def write_matlab(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.atleast_2d(value).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, Platform: made")


def write_study(folder, peaks=PEAKS, particles=((6, 1), (9, 1), (12, 1)), **changes):
    variables = {f"{name}/{field}": at for name, fields in FIELDS.items() for at, field in enumerate(fields, start=1)}
    variables["PARTidMat"] = [(735815 + 56353 / 86400, *particle) for particle in particles]
    variables["PARTdataMat"] = np.float32([(np.nan if number == 9 else 0.62, 300, 1.1) for number, _ in particles])
    write_matlab(
        folder / "Data_s.mat", {name: value for name, value in (variables | changes).items() if value is not None}
    )
    np.asarray(peaks, "<f4").tofile(folder / "PEAKMAT_s.bin")


def read_path(path, **options):
    errors = []
    particles = list(read_particles(path, on_error=errors.append, **options))
    return particles, [str(error) for error in errors]


def test_columns_go_by_the_field_maps_and_peaks_may_come_in_any_order(tmp_path):
    write_study(tmp_path)
    (first, second, third), errors = read_path(tmp_path)
    assert (first.peaks, first.saturated, errors) == ([(23.1, 600), (-34.9, 250)], [-35, 23], [])
    assert (first.id, first.diameter_um, first.laser_power) == ("6", 0.62, 1.1)
    assert first.time == datetime(2014, 8, 4, 15, 39, 13)
    assert (second.diameter_um, second.saturated, third.peaks) == (None, [], [(-46, 7)])


@pytest.mark.parametrize("name", ["Data_s.mat", "PEAKMAT_s.bin"])
def test_either_file_gives_what_the_folder_gives(tmp_path, name):
    write_study(tmp_path)
    assert read_path(tmp_path / name) == read_path(tmp_path, format="fates")


def test_other_peaks_make_another_source(tmp_path):
    write_study(tmp_path)
    before = read_path(tmp_path)[0][0].source
    np.float32(PEAKS[::-1]).tofile(tmp_path / "PEAKMAT_s.bin")
    assert read_path(tmp_path)[0][0].source != before


def test_two_instruments_may_share_particle_ids(tmp_path):
    write_study(tmp_path, [(1, 23, 0, 6, 1, 1), (2, 39, 0, 6, 1, 2)], [(6, 1), (6, 2)])
    assert [(one.id, one.peaks) for one in read_path(tmp_path)[0]] == [("1-6", [(23, 1)]), ("2-6", [(39, 2)])]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [([(np.nan, 39, 0, 9, 1, 1)], "finite"), ([(1, np.nan, 1, 9, 1, 1)], "m/z"), (PEAKS[1:2] * 10_000, "limit")],
)
def test_a_bad_particle_costs_only_itself(tmp_path, bad, cause):
    write_study(tmp_path, PEAKS + bad)
    particles, [error] = read_path(tmp_path)
    assert [particle.seq for particle in particles] == [1, 3]
    assert "row 2: particle 9" in error
    assert cause in error


def test_a_cut_off_peak_file_costs_the_particles_that_may_have_lost_peaks(tmp_path):
    write_study(tmp_path, [PEAKS[0], PEAKS[1], PEAKS[1], PEAKS[3]])
    path = tmp_path / "PEAKMAT_s.bin"
    path.write_bytes(path.read_bytes()[:-30])
    particles, errors = read_path(tmp_path)
    assert [particle.id for particle in particles] == ["6"]
    assert ["cut off" in error for error in errors] == [True] * 3


def test_peaks_of_no_particle_are_reported(tmp_path):
    write_study(tmp_path, particles=[(6, 1), (9, 1)])
    assert "1 of its 4 peaks belong to no particle" in read_path(tmp_path)[1][0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"PEAKFlds/MZ": None}, "PEAKFlds gives no column for MZ"),
        ({"PEAKFlds/MZ": 0}, "PEAKFlds.MZ should be a column"),
        ({"PARTdataFlds/DA": 9}, "PARTdataMat should be a matrix with the 9 columns"),
        ({"PARTdataMat": np.ones((2, 3))}, "3 rows but PARTdataMat has 2"),
        ({"PARTidMat": None}, "MATLAB 7.3 .mat file but not a FATES study"),
    ],
)
def test_a_study_that_does_not_fit_its_maps_is_one_error(tmp_path, changes, cause):
    write_study(tmp_path, **changes)
    particles, [error] = read_path(tmp_path)
    assert not particles
    assert cause in error


@pytest.mark.parametrize("name", ["Data_s.mat", "PEAKMAT_s.bin"])
def test_a_missing_file_is_named(tmp_path, name):
    write_study(tmp_path)
    (tmp_path / name).unlink()
    assert name in read_path(tmp_path)[1][0]


def test_a_cut_off_data_file_is_named(tmp_path):
    write_study(tmp_path)
    path = tmp_path / "Data_s.mat"
    path.write_bytes(path.read_bytes()[:2000])
    assert "cut off or damaged" in read_path(path)[1][0]


def test_without_h5py_the_extra_is_named(tmp_path, monkeypatch):
    write_study(tmp_path)
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert '".[fates]"' in read_path(tmp_path)[1][0]


def test_a_big_peak_file_is_not_held_in_memory(tmp_path):
    peaks = np.ones((2_000_000, 6), "<f4")
    peaks[:, 3] = np.arange(len(peaks)) // 100
    write_study(tmp_path, peaks, [(number, 1) for number in range(20_000)])
    tracemalloc.start()
    try:
        assert len(next(read_particles(tmp_path)).peaks) == 100
        assert tracemalloc.get_traced_memory()[1] < peaks.nbytes / 4
    finally:
        tracemalloc.stop()


def test_the_real_study_is_sea_spray(data):
    particles, errors = read_path(data / "prather/study")
    assert (len(particles), errors) == (347, [])
    assert sum(len(particle.peaks) for particle in particles) == 103_124
    assert particles[0].time == datetime(2016, 5, 20, 16, 33, 6)
    assert sum(particle.diameter_um is None for particle in particles) == 79
    present = Counter(mz for particle in particles for mz in {round(mz) for mz, _ in particle.peaks})
    assert all(present[mz] > 0.75 * 347 for mz in (23, 39, 81, -35, -37))
    saturated = Counter(mz for particle in particles for mz in particle.saturated)
    assert [mz for mz, _ in saturated.most_common(2)] == [23, -35]


def test_a_real_peak_file_cut_between_rows_is_noticed(data, tmp_path):
    study = data / "prather/study"
    (tmp_path / "Data_s.mat").symlink_to(study / "Data_testIssue.mat")
    (tmp_path / "PEAKMAT_s.bin").write_bytes((study / "PEAKMAT_testIssue.bin").read_bytes()[:-36])
    particles, errors = read_path(tmp_path)
    assert len(particles) == 346
    assert "cut off" in errors[0]


@pytest.mark.parametrize(
    ("name", "cause"), [("datadef.mat", "MATLAB v5"), ("PARTidMissed_testIssue.bin", "no spectra")]
)
def test_the_real_studys_other_files_say_what_they_are(data, name, cause):
    assert cause in read_path(data / "prather/study" / name)[1][0]
