import pytest

from ionstream import Library, read_particles


@pytest.fixture(scope="session")
def edam_library(data):
    return Library.load(data / "edam" / "pion-sigs.txt")


@pytest.fixture(scope="session")
def real_particles(data):
    return list(read_particles(data / "edam" / "spc_positive.txt"))
