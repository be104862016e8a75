import sqlite3
import sys
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest

from ionstream.instruments.watching import journal
from ionstream.instruments.watching.checkpoints import Checkpoints, PlaceError, default_state_dir, index_key
from tests.instruments.raw.instrument import SALT, tsi_row, write_tsi


def deliver(bench):
    """One poll, with each particle confirmed at the offset that is its seq."""
    bench.now += 1
    particles = []
    for batch in bench.watcher.poll():
        bench.watcher.confirm([(0, particle.seq, 0, 0) for particle in batch])
        particles += batch
    return particles


def listed(bench):
    return {offset: entry for entry, offset, *_ in bench.watcher.journal.entries(0, checked=False)}


def test_lost_particles_are_made_again_as_they_were_even_after_a_restart(bench):
    write_tsi(bench.root / "a", [SALT] * 4)
    bench.poll(commit=False)
    bench.restart()
    first = deliver(bench)
    bench.watcher.send_again([listed(bench)[3], listed(bench)[4]])
    bench.watcher.confirm([])
    bench.restart()
    assert deliver(bench) == first[2:]
    assert deliver(bench) == []


def test_a_lost_particle_of_a_replaced_index_is_refused_and_not_made_from_the_new_one(bench, caplog):
    index = write_tsi(bench.root / "a", [SALT] * 2) / "a.set"
    bench.poll(commit=False)
    bench.restart()
    deliver(bench)
    lost = list(listed(bench).values())
    index.write_text(tsi_row("a", 2))
    assert len(deliver(bench) + deliver(bench)) == 1
    bench.watcher.send_again(lost)
    assert deliver(bench) == []
    assert "2 lost particles are not sent again" in caplog.text


def test_the_journal_is_bounded_and_knows_that_it_has_forgotten(bench, monkeypatch):
    monkeypatch.setattr(journal, "MOST_ENTRIES", 3)
    write_tsi(bench.root / "a", [SALT] * 5)
    bench.poll(commit=False)
    bench.restart()
    deliver(bench)
    assert list(listed(bench)) == [3, 4, 5]
    assert [bench.watcher.journal.lists_all(partition) for partition in (0, 1)] == [False, True]


def test_the_backlog_counts_rows_that_wait_and_rows_not_yet_read(bench):
    index = write_tsi(bench.root / "a", [SALT] * 3) / "a.set"
    (index.parent / "a-00002.amz").unlink()
    assert bench.poll() == [1, 3]
    assert bench.watcher.backlog() == 1
    with index.open("a") as file:
        file.writelines(tsi_row("a", number) for number in range(4, 9))
    assert bench.watcher.backlog() == 6


def test_a_checkpoint_of_a_later_release_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "later")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(PlaceError, match="a later ionstream"):
        Checkpoints(tmp_path / "later")


def test_on_windows_the_checkpoint_is_in_local_app_data_and_names_paths_alike(monkeypatch, tmp_path):
    monkeypatch.delenv("XDG_STATE_HOME", raising=False)
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path))
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        folder = default_state_dir()
    assert folder == tmp_path / "ionstream"
    assert index_key(PureWindowsPath(r"day 1\a.set")) == b"day 1/a.set"


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="listing open files needs /proc")
def test_no_file_of_the_instrument_stays_open_which_on_windows_would_keep_it_from_being_moved(bench):
    write_tsi(bench.root / "a", [SALT] * 2)
    assert bench.poll() == [1, 2]
    assert not [link for link in Path("/proc/self/fd").iterdir() if link.resolve().is_relative_to(bench.root)]
