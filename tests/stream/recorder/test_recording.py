import gzip
import os
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path

import pytest

from ionstream.stream.recorder.parts import Compressor
from ionstream.stream.recorder.recording import FILES, LABELS, STATE, Line, Recording
from ionstream.stream.transport.connection import StreamError
from tests.stream.rig import PATIENCE
from tests.stream.station import make_state_old

PLACE = ("labels", "id-1", 0)


def append(folder, *batches, writer="record"):
    with closing(Recording(folder, writer)) as recording:
        for seqs in batches:
            recording.append({LABELS: [Line("site", seq, b"line %d" % seq) for seq in seqs]}, {PLACE: seqs[-1]})
    return (folder / LABELS).read_bytes()


def test_repeats_are_dropped_within_a_batch_and_across_restarts(tmp_path):
    append(tmp_path, [2, 2, 1])
    assert append(tmp_path, [1, 3]) == b"line 2\nline 1\nline 3\n"


def test_a_write_cut_at_any_byte_is_finished_on_opening(tmp_path):
    whole = append(tmp_path, [1], [2, 3])
    for length in range(len(b"line 1\n"), len(whole)):
        (tmp_path / LABELS).write_bytes(whole[:length])
        assert append(tmp_path, [2, 3]) == whole


def test_offsets_belong_to_one_incarnation_of_a_topic(tmp_path):
    append(tmp_path, [7])
    with closing(Recording(tmp_path, "record")) as recording:
        assert recording.offset(PLACE) == 7
        assert recording.offset(("labels", "id-2", 0)) is None


@pytest.mark.parametrize("writer", ["run", "record"])
@pytest.mark.parametrize("name", [*FILES, STATE])
def test_a_file_that_was_there_first_is_left_alone(tmp_path, writer, name):
    (tmp_path / name).write_text("precious")
    with pytest.raises(StreamError, match=name):
        Recording(tmp_path, writer)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [(name, "precious")]


@pytest.mark.parametrize("writer", ["run", "record"])
@pytest.mark.parametrize("content", [b"line 1\nline 2\nmine\n", b"LINE 1\nline 2\n", b"line"])
def test_a_file_changed_since_is_left_alone(tmp_path, writer, content):
    append(tmp_path, [1], [2], writer=writer)
    (tmp_path / LABELS).write_bytes(content)
    with pytest.raises(StreamError, match="something else"):
        Recording(tmp_path, writer)
    assert (tmp_path / LABELS).read_bytes() == content


def test_run_replaces_an_earlier_run_even_if_its_files_are_gone(tmp_path):
    append(tmp_path, [1], [2], writer="run")
    assert append(tmp_path, [2], [3], writer="run") == b"line 2\nline 3\n"
    (tmp_path / LABELS).unlink()
    assert append(tmp_path, [3], writer="run") == b"line 3\n"


def test_record_does_not_carry_on_without_its_earlier_lines(tmp_path):
    append(tmp_path, [1], [2])
    (tmp_path / LABELS).unlink()
    with pytest.raises(StreamError, match="missing"):
        Recording(tmp_path, "record")


@pytest.mark.parametrize(("first", "second"), [("run", "record"), ("record", "run")])
def test_run_and_record_do_not_share_a_folder(tmp_path, first, second):
    append(tmp_path, [1], writer=first)
    with pytest.raises(StreamError, match=f"results of `ionstream {first}`"):
        Recording(tmp_path, second)
    assert (tmp_path / LABELS).read_bytes() == b"line 1\n"


def test_a_second_writer_is_refused(tmp_path):
    with closing(Recording(tmp_path, "record")), pytest.raises(StreamError, match="another ionstream is writing"):
        Recording(tmp_path, "record")


@pytest.mark.parametrize("renames_before_crash", [None, 0, 1, 2])
def test_full_parts_move_away_and_no_line_is_lost_or_repeated(tmp_path, monkeypatch, renames_before_crash):
    renamed, rename = [], Path.rename

    def crashing(path, target):
        renamed.append(path)
        if len(renamed) - 1 == renames_before_crash:
            raise KeyboardInterrupt
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", crashing)
    for _ in range(2):
        with suppress(KeyboardInterrupt), closing(Recording(tmp_path, "record", part_bytes=14)) as recording:
            for seq in range(1, 6):
                recording.append({LABELS: [Line("site", seq, b"line %d" % seq)]}, {PLACE: seq})
    files = [*sorted(tmp_path.glob(f"part-*/{LABELS}")), tmp_path / LABELS]
    assert [file.read_bytes() for file in files] == [b"line 1\nline 2\n", b"line 3\nline 4\n", b"line 5\n"]


def add(recording, seq):
    recording.append({LABELS: [Line("site", seq, b"line %d" % seq)]}, {PLACE: seq})


@pytest.mark.parametrize("ending", [b"\0" * 14, b"line\0\0\0line 3\n", b"line 2\nli\0\0"])
def test_blocks_that_a_power_cut_left_as_zeros_are_written_again(tmp_path, ending):
    whole = append(tmp_path, [1], [2, 3])
    (tmp_path / LABELS).write_bytes(b"line 1\n" + ending)
    assert append(tmp_path) == whole


def test_lines_and_names_are_on_the_disk_before_the_state_relies_on_them(tmp_path, monkeypatch):
    """At each commit, and before a part's plain file goes, all must be as it was when it was last synced."""
    out, synced, unsynced, fsync, connect, unlink = tmp_path / "out", {}, [], os.fsync, sqlite3.connect, Path.unlink

    def content(path):
        return {p.name for p in path.iterdir() if p.name[0] != "."} if path.is_dir() else path.read_bytes()

    def noting_fsync(descriptor):
        fsync(descriptor)
        inode = os.fstat(descriptor).st_ino
        (path,) = [path for path in (tmp_path, *tmp_path.rglob("*")) if path.stat().st_ino == inode]
        synced[inode] = content(path)

    def check(paths):
        unsynced.append([path for path in paths if content(path) and content(path) != synced.get(path.stat().st_ino)])

    def watching_connect(*args, **options):
        database = connect(*args, **options)
        database.set_trace_callback(lambda sql: sql == "COMMIT" and check([tmp_path, *tmp_path.rglob("[!.]*")]))
        return database

    def watching_unlink(path, missing_ok=False):
        if path.name in FILES:
            check([path.parent, path.with_name(f"{path.name}.gz")])
        unlink(path, missing_ok)

    monkeypatch.setattr(os, "fsync", noting_fsync)
    monkeypatch.setattr(sqlite3, "connect", watching_connect)
    monkeypatch.setattr(Path, "unlink", watching_unlink)
    with closing(Recording(out, "record", part_bytes=14)) as recording:
        for seq in range(1, 4):
            add(recording, seq)
    commits = len(unsynced)
    assert Compressor(out).finish(PATIENCE)
    assert (commits > 3, len(unsynced) - commits, any(unsynced)) == (True, len(FILES), False), unsynced


def test_a_part_closes_by_the_age_of_its_first_line_across_a_restart(tmp_path, monkeypatch):
    def parts_at(now, seq=None):
        monkeypatch.setattr(time, "time", lambda: now)
        with closing(Recording(tmp_path, "record", part_seconds=100)) as recording:
            add(recording, seq) if seq else recording.close_part_if_due()
        return [file.read_bytes() for file in sorted(tmp_path.glob(f"part-*/{LABELS}"))]

    assert parts_at(0) == parts_at(500, 1) == parts_at(599, 2) == []
    assert parts_at(600) == parts_at(5_000) == [b"line 1\nline 2\n"]


def test_parts_keep_their_order_when_the_clock_goes_back(tmp_path):
    (tmp_path / "part-29990101T000000.000000Z").mkdir()
    with closing(Recording(tmp_path, "record", part_bytes=1)) as recording:
        add(recording, 1)
    assert (max(tmp_path.glob("part-*")) / LABELS).read_bytes() == b"line 1\n"


def test_compression_mends_what_a_crash_left_and_a_failure_costs_no_line(tmp_path):
    with closing(Recording(tmp_path, "record", part_bytes=1)) as recording:
        for seq in range(1, 4):
            add(recording, seq)
    blocked, half_written, not_deleted = sorted(tmp_path.glob("part-*"))
    (blocked / f"{LABELS}.gz").mkdir()
    (half_written / f".{LABELS}.gz.partial").write_bytes(b"\x1f\x8b")
    (not_deleted / f"{LABELS}.gz").write_bytes(gzip.compress(b"line 3\n"))
    compressor = Compressor(tmp_path)
    assert compressor.finish(PATIENCE)
    assert compressor.failures > 0
    assert (blocked / LABELS).read_bytes() == b"line 1\n"
    for part, line in ((half_written, b"line 2\n"), (not_deleted, b"line 3\n")):
        assert {path.name for path in part.iterdir()} == {f"{name}.gz" for name in FILES}
        assert gzip.decompress((part / f"{LABELS}.gz").read_bytes()) == line


def test_an_old_state_carries_on_and_a_newer_one_is_refused(tmp_path):
    append(tmp_path, [1], [2])
    make_state_old(tmp_path)
    with closing(Recording(tmp_path, "record")) as recording:
        assert (recording.offset(PLACE), recording.trail(PLACE)) == (2, ())
    assert append(tmp_path, [2, 3]) == b"line 1\nline 2\nline 3\n"
    with closing(sqlite3.connect(tmp_path / STATE)) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(StreamError, match="has version 2"):
        Recording(tmp_path, "record")
