"""A TSI instrument that rolls into sibling folders while it is watched."""

import threading
import time
from contextlib import closing
from pathlib import Path

import pytest

from ionstream import read_particles
from ionstream.instruments.options import ReadOptions
from ionstream.instruments.watching.checkpoints import Checkpoints
from ionstream.instruments.watching.settings import WatchSettings
from ionstream.instruments.watching.tally import Tally
from ionstream.instruments.watching.watcher import Watcher
from tests.instruments.raw.rolling import add_particle, write_calibrations, write_rolling


@pytest.fixture(autouse=True)
def _no_settling(monkeypatch):
    monkeypatch.setattr("ionstream.instruments.watching.spectra.SETTLING", 0)


@pytest.fixture
def watch(tmp_path):
    """Gives a function that starts a watcher, on a clock that gains a second each time it is read."""
    with closing(Checkpoints(tmp_path / "place")) as places:

        def start(path, tally=None):
            clock = map(float, range(10**6)).__next__
            return closing(Watcher(path, ReadOptions(), WatchSettings(), places, tally or Tally(), clock))

        yield start


def poll(watcher):
    return [particle for batch in watcher.poll() for particle in batch]


@pytest.mark.parametrize("named", [".", "e"])
def test_a_live_instrument_is_followed_into_each_new_folder(tmp_path, named):
    parent = write_rolling(tmp_path / "campaign", 1).parent
    first_sent = threading.Event()

    def acquire():
        first_sent.wait(30)
        for number in range(2, 9):
            add_particle(parent, number)
            time.sleep(0.05)

    instrument = threading.Thread(target=acquire)
    instrument.start()
    sent = []
    tally = Tally()
    deadline = time.monotonic() + 30
    with (
        closing(Checkpoints(tmp_path / "place")) as places,
        closing(Watcher(parent / named, ReadOptions(), WatchSettings(interval=0.05), places, tally)) as watcher,
    ):
        for batch in watcher.follow(lambda: len(sent) == 8 or time.monotonic() > deadline):
            sent.extend(batch)
            if sent:
                first_sent.set()
    instrument.join()
    assert sorted(sent, key=lambda particle: particle.seq) == list(read_particles(parent))
    assert tally.refused == 0


@pytest.mark.parametrize("named", [".", "e.set", "e.par", "../e~0001", "../e~0001/e-00003.amz"])
def test_any_part_of_the_data_set_can_be_named_from_inside_it(tmp_path, watch, monkeypatch, named):
    folder = write_rolling(tmp_path / "campaign")
    monkeypatch.chdir(folder)
    with watch(Path(named)) as watcher:
        assert poll(watcher) == list(read_particles(folder.parent))


def test_a_row_waits_for_a_folder_that_is_not_there_yet(tmp_path, watch):
    folder = write_rolling(tmp_path / "campaign", 3)
    late = folder.with_name("e~0001").rename(tmp_path / "late")
    with watch(folder) as watcher:
        assert [particle.seq for particle in poll(watcher)] == [1, 2]
        late.rename(folder.with_name("e~0001"))
        assert [particle.seq for particle in poll(watcher)] == [3]


def test_calibrations_that_arrive_in_the_parent_are_noticed(tmp_path, watch):
    parent = tmp_path / "campaign"
    add_particle(parent, 1)
    with watch(parent / "e") as watcher:
        assert poll(watcher) == []
        write_calibrations(parent)
        assert [particle.diameter_um for particle in poll(watcher)] == [0.75]
        add_particle(parent, 2)
        size = parent / "size.noz"
        size.write_text(size.read_text().replace("C1=-1", "C1=-1.25"))
        assert [particle.diameter_um for particle in poll(watcher)] == [0.5]


def test_particles_past_the_size_calibration_are_told_of_once_and_not_refused(tmp_path, watch, caplog):
    folder = write_rolling(tmp_path / "campaign", 1)
    tally = Tally()
    with watch(folder, tally) as watcher:
        for number in (2, 3, 4):
            add_particle(folder.parent, number, transit=8000)
            assert poll(watcher)[-1].diameter_um is None
    assert (
        caplog.text.count("no diameter") == caplog.text.count("4050. Particles outside that get no diameter: 3.") == 1
    )
    assert tally.refused == 0
