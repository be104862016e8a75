import pytest

from benchmarks.peak_picking import read_air, read_salt


@pytest.fixture(scope="session")
def salt(data):
    return read_salt(data, "clean")


@pytest.fixture(scope="session")
def air(data):
    return read_air(data, "clean")
