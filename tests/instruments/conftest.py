import pytest

from ionstream.instruments.reading import read_particles


@pytest.fixture
def read(tmp_path):
    """Write a file and read it: gives the particles, and the messages of what was refused."""

    def write_and_read(content, name="input", **options):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        errors = []
        particles = list(read_particles(path, on_error=errors.append, **options))
        return particles, [str(error) for error in errors]

    return write_and_read
