import gzip
import os
import shutil
import sys

import pytest

from ionstream.instruments.watching.checkpoints import Checkpoints, PlaceError, checkpoint_file
from tests.instruments.raw.instrument import CALIBRATION, SALT, tsi_row, tsi_trace, write_tsi, zipped
from tests.instruments.watching.writer import append

TRACE = zipped(tsi_trace(SALT))


def add(folder, *numbers):
    for number in numbers:
        append(folder / "a.set", tsi_row("a", number))
        (folder / f"a-{number:05}.amz").write_bytes(TRACE)


@pytest.fixture
def folder(bench):
    return write_tsi(bench.root / "a", [])


def test_an_index_written_a_byte_at_a_time_gives_each_particle_once(bench, folder):
    add(folder, 1, 2)
    whole = b"Title\r\n\r\n" + (folder / "a.set").read_bytes()
    (folder / "a.set").write_bytes(b"")
    for byte in whole:
        append(folder / "a.set", bytes([byte]))
        bench.poll()
    assert bench.agrees_with_convert()
    assert bench.tally.refused == 0


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "").encode(),
        lambda text: text.rstrip().encode(),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n2,", "\n" + "9" * 200_000 + "\n2,").encode(),
        lambda text: text.encode().replace(b"\n2,", b"\n2\xff,"),
    ],
)
def test_any_index_that_convert_reads_gives_the_same_particles(bench, folder, respell):
    add(folder, 1, 2, 3)
    (folder / "a.set").write_bytes(respell((folder / "a.set").read_bytes().decode()))
    for _ in range(7):
        bench.poll(30)
    bench.restart()
    bench.poll()
    bench.poll(30)
    assert bench.agrees_with_convert()


@pytest.mark.parametrize("so_far", [None, b"", TRACE[:900], bytes(len(TRACE))], ids=["none", "empty", "half", "zeros"])
def test_an_unfinished_trace_is_awaited_while_later_ones_go_on(bench, folder, so_far):
    append(folder / "a.set", tsi_row("a", 1))
    if so_far is not None:
        (folder / "a-00001.amz").write_bytes(so_far)
    add(folder, 2)
    assert bench.poll() == [2]
    (folder / "a-00001.amz").write_bytes(TRACE)
    assert bench.poll(29) == [1]
    assert bench.tally.refused == 0


@pytest.mark.parametrize("restart", [False, True])
def test_a_trace_past_the_patience_is_reported_once_and_sent_if_it_comes(bench, folder, caplog, restart):
    append(folder / "a.set", tsi_row("a", 1))
    for _ in range(3):
        bench.poll(30)
    assert bench.tally.refused == caplog.text.count("line 1: trace") == 1
    if restart:
        bench.restart()
    (folder / "a-00001.amz").write_bytes(TRACE)
    assert bench.poll() == [1]
    assert bench.tally.refused == 0


def test_a_whole_last_row_does_not_wait_for_its_line_break(bench, folder):
    add(folder, 1, 2)
    (folder / "a.set").write_text(tsi_row("a", 1) + tsi_row("a", 2).rstrip())
    assert bench.poll() == [1, 2]
    append(folder / "a.set", "\r\n")
    add(folder, 3)
    assert bench.poll() == [3]


def test_a_row_that_is_finished_after_the_patience_keeps_its_seq(bench, folder):
    add(folder, 1)
    row = tsi_row("a", 2)
    append(folder / "a.set", row[:20])
    assert bench.poll() + bench.poll(30) == [1]
    assert bench.tally.refused == 1
    append(folder / "a.set", row[20:])
    (folder / "a-00002.amz").write_bytes(TRACE)
    assert bench.poll() == [2]
    assert bench.tally.refused == 0


def test_only_committed_places_survive_a_restart(bench, folder):
    append(folder / "a.set", tsi_row("a", 1))
    add(folder, 2)
    assert bench.poll() == [2]
    (folder / "a-00001.amz").write_bytes(TRACE)
    add(folder, 3)
    assert bench.poll(commit=False) == [1, 3]
    bench.restart()
    assert bench.poll() == [1, 3]
    bench.restart()
    assert bench.poll() == []


def test_rows_wait_for_a_calibration(bench, folder, caplog):
    (folder / "mass.cal").unlink()
    add(folder, 1)
    assert bench.poll() + bench.poll(30) == []
    assert "no mass calibration" in caplog.text
    (bench.root / "mass.cal").write_text(CALIBRATION)
    assert bench.poll() == [1]
    assert bench.tally.refused == 0


def test_a_calibration_that_is_being_written_is_not_used(bench, folder, monkeypatch):
    monkeypatch.setattr("ionstream.instruments.watching.spectra.SETTLING", 3_600)
    add(folder, 1)
    assert bench.poll(at_rest=False) == []
    assert bench.poll() == [1]


def test_new_data_sets_are_found_at_any_depth(bench):
    bench.poll()
    bench.poll(5)
    write_tsi(bench.root / "may" / "day-2", [SALT])
    assert bench.poll() == [1]


def test_a_replaced_index_is_a_new_source(bench, folder):
    add(folder, 1, 2)
    bench.poll()
    (folder / "a.set").write_text("")
    bench.poll()
    bench.poll(60)
    add(folder, 5, 6, 7)
    assert bench.poll() + bench.poll() == [1, 2, 3]
    assert len({particle.source for particle in bench.sent}) == 2
    assert bench.tally.refused == 0


def test_an_index_that_is_being_copied_over_itself_carries_on(bench, folder):
    add(folder, 1, 2)
    bench.poll()
    (folder / "a.set").write_text(tsi_row("a", 1))
    assert bench.poll() == []
    add(folder, 2, 3)
    assert bench.poll() == [3]
    assert bench.tally.refused == 0


def test_an_index_that_stays_cut_short_is_reported_and_read_again(bench, folder, caplog):
    add(folder, 1, 2, 3)
    bench.poll()
    (folder / "a.set").write_text(tsi_row("a", 1))
    add(folder, 9)
    assert bench.poll() + bench.poll(30) + bench.poll() == [1, 2]
    assert "cut short or changed after 3 rows" in caplog.text
    assert bench.tally.refused == 1


def test_time_without_the_share_is_not_counted_against_a_trace(bench, folder, caplog):
    add(folder, 1)
    append(folder / "a.set", tsi_row("a", 2))
    bench.poll()
    away = bench.root.rename(bench.root.with_name("away"))
    assert bench.poll() + bench.poll(500) == []
    assert caplog.text.count("has gone away") == 1
    shutil.copytree(away, bench.root)
    assert bench.poll() == []
    assert bench.tally.refused == 0
    (folder / "a-00002.amz").write_bytes(TRACE)
    assert bench.poll() == [2]


def test_a_poll_between_listings_does_no_more_work_after_many_rows(bench, folder):
    def calls_for_one_more(number):
        (folder / f"other-{number}").touch()
        bench.poll(5)
        add(folder, number)
        calls = []
        sys.setprofile(lambda *_: calls.append(None))
        try:
            assert bench.poll(0.01, at_rest=False) == [number]
        finally:
            sys.setprofile(None)
        return len(calls)

    add(folder, 1)
    early = calls_for_one_more(2)
    append(folder / "a.set", tsi_row("a", 1) * 597)
    for number in range(3, 600):
        os.link(folder / "a-00001.amz", folder / f"a-{number:05}.amz")
    while bench.poll(5):
        pass
    assert calls_for_one_more(600) < 1.1 * early


def test_a_place_belongs_to_one_folder_destination_and_process(bench, folder, tmp_path):
    keys = [(folder, "b:1", "t"), (tmp_path, "b:1", "t"), (folder, "b:2", "t"), (folder, "b:1", "u")]
    assert len({checkpoint_file(tmp_path, *key) for key in keys}) == 4
    assert not bench.places.bind("first life")
    add(folder, 1)
    bench.poll()
    bench.restart()
    assert bench.places.bind("second life")
    assert bench.poll() == [1]
    with pytest.raises(PlaceError, match="another watch"):
        Checkpoints(tmp_path / "place")
