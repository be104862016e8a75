import gzip
import io
import pickle

import h5py
import pytest
import scipy.io


def matlab_5():
    file = io.BytesIO()
    scipy.io.savemat(file, {"spectra": [[1.0, 2.0]]})
    return file.getvalue()


def hdf5():
    file = io.BytesIO()
    with h5py.File(file, "w") as made:
        made["spectra"] = [1.0, 2.0]
    return file.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("make", "what"),
    [
        (matlab_5, "MATLAB v5"),
        (hdf5, "HDF5 or netCDF-4"),
        (lambda: b"CDF\1" + bytes(60), "netCDF file"),
        (lambda: pickle.dumps({"peaks": [23]}), "Python pickle"),
    ],
)
def test_a_container_is_refused_by_what_it_is(read, make, what, pack):
    particles, [error] = read(pack(make()))
    assert not particles
    assert what in error
    assert "CSV table" in error
