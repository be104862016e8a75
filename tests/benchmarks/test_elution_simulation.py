import numpy as np
import pytest

from benchmarks.unmixing.simulation.elution import TABLES, Elution, library_spectra, simulate
from ionstream.deconvolution.msp import Reference
from ionstream.errors import SettingsError


def test_profiles_are_the_papers_gaussians():
    mixture = simulate(TABLES[2], np.random.default_rng(0))
    apexes = mixture.profiles.argmax(axis=0)
    assert np.diff(apexes).tolist() == [1, 1]
    assert mixture.profiles.max(axis=0) == pytest.approx([1, 2, 0.5])
    assert mixture.profiles[apexes[0] + 3, 0] == pytest.approx(1 / np.e)
    assert mixture.matrix == pytest.approx(mixture.profiles @ mixture.spectra)


def test_random_spectra_have_unit_length_and_the_stated_sparsity():
    rng = np.random.default_rng(0)
    spectra = np.vstack([simulate(TABLES[5], rng).spectra for _ in range(20)])
    assert np.linalg.norm(spectra, axis=1) == pytest.approx(1)
    assert (spectra == 0).mean() == pytest.approx(0.3, abs=0.02)


def test_noise_is_exponential_and_proportional_to_the_signal():
    rng = np.random.default_rng(0)
    mixture = simulate(TABLES[4], rng, rng.random((5, 351)))
    excess = mixture.matrix / (mixture.profiles @ mixture.spectra) - 1
    assert excess.min() >= 0
    assert (excess.mean(), excess.std()) == pytest.approx((0.02, 0.02), rel=0.05)


def test_library_spectra_keep_only_masses_from_50_to_400():
    references = [Reference("a", np.array([49.0, 50, 400, 401]), np.array([9.0, 3, 4, 9]))]
    references.append(Reference("water", np.array([18.0]), np.array([1.0])))
    (spectrum,) = library_spectra(references)
    assert (spectrum[0], spectrum[-1], spectrum.sum()) == pytest.approx((0.6, 0.8, 1.4))


def test_impossible_settings_are_refused():
    with pytest.raises(SettingsError, match="library"):
        simulate(TABLES[3], np.random.default_rng(0))
    with pytest.raises(SettingsError, match="sparsity"):
        Elution(sparsity=1, spacing=1, heights=(1, 1, 1))
