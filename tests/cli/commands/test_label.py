import json
import select
import subprocess
import sys

import pytest

SPECTRA = "salt\n23 600 39 400 -1\nblank\n-1\n"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "day.txt").write_text(SPECTRA)
    (tmp_path / "ions.txt").write_text("Na+ 23 1.0 -1\nK+ 39 1.0 -1\n")
    return tmp_path


@pytest.fixture
def label(cli, folder):
    return lambda *args, **options: cli("label", "--library", "ions.txt", *args, cwd=folder, **options)


def records(text):
    return [json.loads(line) for line in text.splitlines()]


def test_label_sets_go_to_standard_output_and_the_summary_to_standard_error(label):
    done = label("day.txt")
    salt, blank = records(done.stdout)
    assert salt["positive"]["labels"] == [{"Na+": 2, "K+": 2}]
    assert blank["positive"]["status"] == "empty"
    assert "Labeled 2 particles" in done.stderr
    assert "positive: 1 labeled, 1 empty; median residual 0.0000" in done.stderr


def test_a_file_of_label_sets_can_be_labeled_again(label, folder):
    label("day.txt", "-o", "labels.jsonl", "--transactions", "baskets.jsonl")
    assert [basket["items"] for basket in records((folder / "baskets.jsonl").read_text())] == [["K+", "Na+"], []]
    assert label("labels.jsonl").stdout == (folder / "labels.jsonl").read_text()


def test_a_refused_record_gives_exit_1_after_the_rest_are_labeled(label):
    done = label("-", input="bad 23 -4 -1\n" + SPECTRA, expect=1)
    assert [record["seq"] for record in records(done.stdout)] == [2, 3]
    assert "standard input, line 1" in done.stderr


@pytest.mark.parametrize(
    ("args", "status"),
    [
        (["gone.txt"], 1),
        (["."], 1),
        (["day.txt", "--slack", "-1"], 2),
        (["day.txt", "--library", "gone.txt"], 1),
        (["day.txt", "--transactions", "no-folder/baskets.jsonl"], 1),
        (["day.txt", "--transactions", "./old.jsonl"], 2),
        (["day.txt", "--transactions", "ions.txt"], 2),
    ],
    ids=str,
)
def test_a_failure_before_the_first_result_leaves_old_files_alone(label, folder, args, status):
    (folder / "old.jsonl").write_text("old\n")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    label(*args, "-o", "old.jsonl", expect=status)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_mistyped_input_is_reported_before_the_labeler_is_set_up(label):
    assert label("gone.txt", "--library", "gone-too.txt", expect=1).stderr.startswith("error: gone.txt: No such file")


def test_each_result_comes_out_while_the_pipe_is_still_open(folder):
    command = [sys.executable, "-m", "ionstream", "label", "-", "--library", "ions.txt"]
    with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        for name in ("first", "second"):
            process.stdin.write(f"{name}\n23 5 -1\n".encode())
            assert select.select([process.stdout], [], [], 300)[0], "no result came"
            assert json.loads(process.stdout.readline())["id"] == name
        process.stdin.close()
        assert process.wait() == 0


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "ionstream", "label", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert imported.isdisjoint({"numpy", "numba", "scipy", "charset_normalizer"})


@pytest.mark.parametrize("flag", ["-o", "--transactions"])
@pytest.mark.parametrize("named", ["kinds/clusters.json", "kinds"])
def test_the_clusters_file_is_never_overwritten(label, folder, flag, named):
    (folder / "kinds").mkdir()
    (folder / "kinds/clusters.json").write_text("my names")
    done = label("day.txt", "--clusters", named, flag, "kinds/clusters.json", expect=2)
    assert "input" in done.stderr
    assert (folder / "kinds/clusters.json").read_text() == "my names"
