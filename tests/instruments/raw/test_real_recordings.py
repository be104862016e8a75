"""The clean picker on the half of each real recording that it was not tuned on."""

import json

import numpy as np
import pytest

from benchmarks.peak_picking import (
    AT_LEAST,
    AT_MOST,
    air_figures,
    at_whole_mz,
    largest,
    read_salt,
    salt_figures,
    thin_sure_spectra,
)
from ionstream import read_particles


@pytest.fixture(scope="module")
def figures(salt, air):
    return salt_figures(salt) | air_figures(air)


@pytest.mark.parametrize("name", AT_MOST)
def test_little_signal_is_where_sea_salt_has_no_ion(figures, name):
    assert figures[name] <= AT_MOST[name]


def test_the_runs_picker_shows_the_ghosts_that_the_clean_one_drops(data):
    figures = salt_figures(read_salt(data, "runs"))
    assert min(figures[name] for name in AT_MOST) > 5


@pytest.mark.parametrize("name", AT_LEAST)
def test_real_peaks_stay_and_are_on_their_masses(figures, name):
    assert figures[name] >= AT_LEAST[name]


def test_small_peaks_survive_beside_tall_ones(figures):
    assert figures["air: has 41 after a tall 39"] > 85
    assert figures["air: has 37 after a tall 36"] > 95
    # In most of the others, the trace at 38 is no taller than the ringing on either side.
    assert figures["air: has 38 after a tall 36"] > 40


def test_few_spectra_are_unsure(figures):
    assert figures["air: positive unsure"] < 6
    assert figures["air: negative unsure"] < 30


def test_a_sure_correction_from_few_peaks_agrees_with_that_from_all(data):
    agreed = thin_sure_spectra(data / "tsi-ambient/e/e.set")
    for polarity in ("positive", "negative"):
        assert np.mean(agreed[polarity, True]) > max(0.95, np.mean(agreed[polarity, False]))


def test_a_long_clipped_top_is_not_taken_for_an_echo(salt):
    particle = salt[108]
    assert largest(at_whole_mz(particle.peaks), 1) == 23
    assert [mz for mz in particle.saturated if mz > 0] == [23]


def test_clipped_sodium_is_flagged_on_its_own_mass(salt):
    held_out = [particle.saturated for particle in salt[1::2]]
    assert np.mean([23 in saturated for saturated in held_out]) > 0.6
    assert np.mean([22 in saturated for saturated in held_out]) < 0.01


def test_a_broad_top_that_the_digitizer_flattens_is_not_saturated(air):
    assert [mz for seq in (391, 463, 797) for mz in air[seq - 1].saturated if mz < 0] == []


@pytest.mark.parametrize("seq", [100, 122, 1200])
def test_a_single_trace_gives_the_particle_of_the_whole_recording(data, air, seq):
    (trace,) = (data / "tsi-ambient").glob(f"*/*-{seq:05}.amz")
    assert list(read_particles(trace)) == [air[seq - 1]]


@pytest.mark.parametrize(
    ("path", "calibration", "count"),
    [("tsi-ambient", None, 1500), ("prather/a", "prather/calibrations/defaultConfig.cal", 250)],
)
def test_run_labels_every_particle_through_kafka(data, cli, tmp_path, path, calibration, count):
    cli("run", data / path, *(["--calibration", data / calibration] if calibration else []), "--out", tmp_path / "out")
    records = [json.loads(line) for line in (tmp_path / "out/labels.jsonl").read_text().splitlines()]
    assert sorted(record["seq"] for record in records) == list(range(1, count + 1))
    for record in records:
        for polarity, sign in (("positive", 1), ("negative", -1)):
            if any(mz * sign > 0 for mz, *_ in record["peaks"]):
                assert record[polarity]["status"] == "labeled"


def test_label_names_a_calibration_that_it_takes_from_the_folder_above(data, cli):
    trace = next((data / "tsi-ambient/e").glob("*-00001.amz"))
    assert "Using the mass calibration" in cli("label", trace).stderr
