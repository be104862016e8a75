"""The reading's targets, on the particles of the real recordings that it was not tuned on."""

import pytest

from benchmarks.reading import alarms, mixtures, plain, spiking
from benchmarks.reading.calibration import NEAR_NAMED, by_probability
from benchmarks.reading.rules import pick_cases
from benchmarks.reading.spectra import read_recordings
from ionstream import Labeler, Library, Settings


@pytest.fixture(scope="module")
def recordings(data):
    return read_recordings(data, "even")


@pytest.fixture(scope="module")
def cases(recordings):
    return pick_cases(particle for particles in recordings.values() for particle in particles)


@pytest.fixture(scope="module")
def read():
    return Labeler(settings=Settings(ions=["Li+"])).label_many


def test_the_peaks_of_plain_cases_are_named(cases, read):
    peaks = plain.judge_peaks(cases, read, Library.builtin())
    assert len(peaks) > 2000
    assert plain.score(peaks).right >= 90
    assert plain.score(peaks).wrong <= 2


def test_plain_sea_salt_and_soot_get_their_type(cases, read):
    types = plain.count_types(cases, read)
    assert min(plain.percent_typed_right(kind, types[kind]) for kind in ("sea salt", "soot")) >= 90


@pytest.mark.parametrize("metal", spiking.METALS)
def test_a_metal_at_five_percent_is_named(recordings, read, metal):
    hosts = [host for particles in recordings.values() for host in spiking.choose_hosts(particles, 30)]
    named = spiking.curve(spiking.run_trials(hosts, metal, read, levels=(0.0, 0.05)))
    assert named[0.0] <= 5
    assert named[0.05] >= 90


def test_false_alarms_are_rare(recordings, cases, read):
    assert sum(alarms.false_alarms(recordings["air"], read, alarms.is_mercury_or_platinum).ions.values()) <= 1
    salt = [case.particle for case in cases if case.kind == "sea salt"]
    assert alarms.false_alarms(salt, read, alarms.is_foreign_to_salt).percent <= 5


def test_calls_near_the_threshold_are_right_about_as_often_as_they_say(cases, read):
    found = mixtures.mixture_calls(mixtures.make_mixtures(cases, 1500), read, Library.builtin())
    assert 0.7 <= by_probability(found)[NEAR_NAMED].right <= 0.9
