import numpy as np
import pytest

from benchmarks.unmixing.simulation.elution import TABLES, Elution, simulate
from ionstream.deconvolution import elution, nmf
from ionstream.deconvolution.elution.convex import special_direction
from ionstream.deconvolution.elution.gaussians import log_peaks
from ionstream.deconvolution.elution.smoothing import loess, smoothing_spline
from ionstream.deconvolution.least_squares import relative_residual
from ionstream.deconvolution.scores import control_score, score, unit_rows

METHODS = {**elution.METHODS, **nmf.METHODS}
DISJOINT = unit_rows(np.kron(np.eye(4), np.random.default_rng(0).random(8)))


def run(name, matrix, components=3):
    matrix = matrix[:, matrix.any(axis=0)] / matrix.max()
    matrix.flags.writeable = False
    return METHODS[name](matrix, components, np.random.default_rng(1))


def score_of(name, mixture):
    truth = mixture.spectra[:, mixture.matrix.any(axis=0)]
    return score(truth, run(name, mixture.matrix, len(truth)).spectra)


@pytest.mark.parametrize("name", METHODS)
def test_two_overlapping_peaks_are_recovered_and_explain_the_matrix(name):
    mixture = simulate(Elution(None, 4, (1, 1), (3, 3)), np.random.default_rng(0), DISJOINT)
    matrix = mixture.matrix[:, mixture.matrix.any(axis=0)] / mixture.matrix.max()
    found = run(name, matrix, 2)
    assert score_of(name, mixture) > 0.99
    assert relative_residual(matrix, found.profiles, found.spectra) < 0.05


@pytest.mark.parametrize("name", [name for name in METHODS if "nmf" in name and not name.startswith("nmf")])
def test_gaussian_fits_recover_a_spectrum_that_no_scan_shows(name):
    mixture = simulate(TABLES[1], np.random.default_rng(3))
    assert control_score(mixture.spectra, mixture.matrix) < 0.95
    assert score_of(name, mixture) > 0.99


@pytest.mark.parametrize("name", ["peak-max", "peak-max-fine", "denizen", "denizen-50", "sdenizen", "sdenizen-50"])
def test_unique_ions_separate_peaks_a_scan_apart(name):
    mixture = simulate(TABLES[3], np.random.default_rng(0), DISJOINT)
    assert control_score(mixture.spectra, mixture.matrix) < 0.9
    assert score_of(name, mixture) > 0.99


@pytest.mark.parametrize("name", ["convex-extrapolate", "bezier-fit"])
def test_the_simplex_methods_find_a_middle_vertex_outside_the_path(name):
    mixture = simulate(Elution(None, 2, (1, 1, 1), (3, 3, 3)), np.random.default_rng(0), DISJOINT)
    assert score_of(name, mixture) > control_score(mixture.spectra, mixture.matrix) + 0.02


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize(("scans", "components"), [(1, 1), (2, 2), (4, 4), (12, 1), (12, 5)])
def test_tiny_shapeless_or_gappy_matrices_get_a_finite_result(name, scans, components):
    matrix = np.random.default_rng(0).random((scans, 6))
    matrix[5:7] = 0
    found = run(name, matrix, components)
    assert (found.profiles.shape, found.spectra.shape) == ((scans, components), (components, 6))
    assert np.isfinite(found.profiles @ found.spectra).all()
    assert min(found.profiles.min(), found.spectra.min()) >= 0


def test_alternating_regression_leaves_one_hump_a_profile():
    scans = np.arange(40)[:, None]
    humps = np.exp(-(((scans - 10) / 3) ** 2)) + 0.5 * np.exp(-(((scans - 30) / 3) ** 2))
    assert not run("alternating-regression", humps * DISJOINT[0], 1).profiles[25:].any()


def test_the_special_direction_weighs_all_spectra_alike():
    spectra = unit_rows(np.random.default_rng(0).random((3, 10)))
    assert np.ptp(spectra @ special_direction(spectra * [[1], [2], [3]])) < 1e-12


def test_the_peaks_slopes_equal_finite_differences():
    shapes, scans = np.array([[3.0, 5.0], [0.5, 1.0], [0.0, -1.0]]), np.arange(9.0)
    logs, slopes = log_peaks(shapes, scans)
    moved = np.array([log_peaks(shapes + step.reshape(3, 2), scans)[0] for step in 1e-7 * np.eye(6)])
    assert (moved - logs) / 1e-7 == pytest.approx(slopes, abs=1e-4)


def test_the_smoothing_spline_keeps_a_line_and_damps_a_zigzag():
    scans = np.arange(12.0)
    line, zigzag = smoothing_spline(np.column_stack([scans, (-1) ** scans]))(scans).T
    assert line == pytest.approx(scans, abs=1e-9)
    assert np.abs(zigzag[3:-3]).max() < 0.2


def test_loess_keeps_a_parabola_and_damps_noise():
    parabola, noise = (np.arange(200.0)[:, None] - 7) ** 2, np.random.default_rng(0).normal(size=(200, 1))
    assert loess(parabola) == pytest.approx(parabola, abs=1e-6)
    assert loess(noise).std() < 0.75 * noise.std()
