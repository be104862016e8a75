import numpy as np
import pytest
import scipy.optimize

from ionstream.deconvolution.least_squares import nnls, zero_secondary_humps


@pytest.mark.parametrize("shape", [(20, 1), (20, 3), (30, 12), (4, 7)])
@pytest.mark.parametrize("flaw", ["none", "zero column", "repeated column", "uneven scales"])
def test_nnls_fits_as_well_as_scipy(shape, flaw):
    rng = np.random.default_rng(1)
    design, targets = rng.normal(size=shape), rng.normal(size=(shape[0], 40))
    if flaw == "zero column":
        design[:, 0] = 0
    elif flaw == "repeated column":
        design[:, 0] = design[:, -1]
    elif flaw == "uneven scales":
        design *= np.logspace(-4, 4, shape[1])
    found = nnls(design, targets)
    assert found.min() >= 0
    best = [scipy.optimize.nnls(design, target)[1] for target in targets.T]
    assert np.linalg.norm(design @ found - targets, axis=0) == pytest.approx(best, abs=1e-6)


def test_secondary_humps_are_zeroed_on_both_sides():
    profile = np.array([[2.0, 1, 3, 5, 5, 2, 4, 1]]).T
    assert zero_secondary_humps(profile).ravel().tolist() == [0, 1, 3, 5, 5, 2, 0, 0]
