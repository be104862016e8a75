import numpy as np
import pytest

from ionstream.deconvolution.methods import MAX_CHANNELS, METHODS, unmix
from ionstream.errors import InputError, SettingsError

PROFILES = np.exp(-(((np.arange(20.0)[:, None] - [7, 12]) / 3) ** 2))
SPECTRA = np.array([[5, 0, 3, 0, 1, 1, 0, 0], [0, 0, 1, 4, 0, 2, 2, 1]]) / 10
MATRIX = PROFILES @ SPECTRA * 1e6


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_scaled_and_ordered_components(method):
    matrix = MATRIX.copy()
    found = unmix(matrix, 2, method)
    np.testing.assert_array_equal(matrix, MATRIX)
    np.testing.assert_allclose(found.spectra.sum(axis=1), 1)
    assert found.spectra.min() >= 0 and found.profiles.min() >= 0
    assert not found.spectra[:, 1].any()
    assert list(found.profiles.argmax(axis=0)) == sorted(found.profiles.argmax(axis=0))
    residual = np.linalg.norm(MATRIX - found.profiles @ found.spectra) / np.linalg.norm(MATRIX)
    assert found.diagnostics["residual"] == pytest.approx(residual, abs=1e-9)
    assert residual < 0.5


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_profiles_are_in_the_units_of_the_matrix(scale):
    found = unmix(MATRIX * scale, 2)
    np.testing.assert_allclose(found.spectra, SPECTRA, atol=1e-5)
    np.testing.assert_allclose(found.profiles / scale / 1e6, PROFILES, atol=1e-5)


def test_the_seed_decides_the_result():
    first, again, other = (unmix(MATRIX, 2, "nmf-multiplicative", seed).spectra for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


def test_negative_values_are_read_as_zero_and_counted():
    matrix = MATRIX.copy()
    matrix[:3, 1] = -5
    found = unmix(matrix, 2)
    assert found.diagnostics["negative_cells"] == 3
    np.testing.assert_array_equal(found.spectra, unmix(MATRIX, 2).spectra)


@pytest.mark.parametrize(
    ("matrix", "count", "message"),
    [
        ([[1, 2], [np.nan, 1]], 1, "row 2, column 1 is nan"),
        ([[1, np.inf]], 1, "row 1, column 2 is inf"),
        ([[1, 2], [3]], 1, "rows of one length"),
        ([1, 2], 1, "a row a scan"),
        (np.zeros((4, 4)), 1, "no signal"),
        (MATRIX, 3, "rank 2"),
        (MATRIX[:2], 3, "more scans"),
        (np.ones((1, MAX_CHANNELS + 1)), 1, "past the limit"),
    ],
)
def test_unusable_data_is_refused_with_its_cause(matrix, count, message):
    with pytest.raises(InputError, match=message):
        unmix(matrix, count)


@pytest.mark.parametrize(("count", "method", "message"), [(0, "auto", "from 1 to"), (2, "pca", "choose from auto")])
def test_impossible_settings_are_refused(count, method, message):
    with pytest.raises(SettingsError, match=message):
        unmix(MATRIX, count, method)
