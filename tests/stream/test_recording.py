from contextlib import closing, suppress
from pathlib import Path

import pytest

from ionstream.stream.connection import StreamError
from ionstream.stream.recording import FILES, LABELS, STATE, Line, Recording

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
