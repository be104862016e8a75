import numpy as np
import pytest

from ionstream.deconvolution.matching import best_matches, blanked_channels
from ionstream.deconvolution.msp import Reference

MZ = np.array([45.0, 73, 90, 120, 200])
SPECTRUM = np.array([[5.0, 0, 4, 9, 1]])


def similarities(spectrum, records, **options):
    library = [Reference(name, *np.array(list(peaks.items()), float).T) for name, peaks in records.items()]
    return dict(best_matches(spectrum, MZ, library, **options)[0])


def test_ions_below_a_record_do_not_count_against_it_but_ions_above_its_last_do():
    found = similarities(SPECTRUM, {"late start": {90: 4, 120: 9, 200: 1}, "lighter": {45: 5, 90: 4}})
    assert found["late start"] == pytest.approx(1)
    assert found["lighter"] < 0.7


def test_a_match_on_a_sliver_of_the_spectrum_is_marked_down():
    assert similarities(SPECTRUM, {"sliver": {200: 1}})["sliver"] < 0.5


def test_an_unmeasured_channel_is_left_out():
    records = {"silyl": {45: 5, 73: 50, 90: 4, 120: 9, 200: 1}}
    assert similarities(SPECTRUM, records)["silyl"] < 0.6
    assert similarities(SPECTRUM, records, unmeasured=[73])["silyl"] == pytest.approx(1)


def test_only_a_gap_amid_busy_channels_is_taken_as_blanked():
    matrix = np.ones((4, 20))
    matrix[:, [5, 6, 14]] = 0
    matrix[0, 16] = 0
    assert blanked_channels(matrix, np.arange(50.0, 70)) == [55, 56]
