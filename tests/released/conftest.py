import shutil
import sys

import pytest

from ionstream.cli.app import build_app
from tests.released.kept import STORED
from tests.stream.rig import Embedded, start  # noqa: F401


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """The working directory holds a copy of what the release stored."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(capfd):
    """Run a command in this process, which saves its start-up, and give what it wrote to that stream."""

    def run(*words, stream="out"):
        capfd.readouterr()
        status = build_app(words[0])(list(map(str, words)), standalone_mode=False)
        sys.stdout.flush()
        output = capfd.readouterr()
        assert not status, output.err
        return getattr(output, stream)

    return run


@pytest.fixture
def broker():
    running = Embedded()
    yield running
    running.kill()
