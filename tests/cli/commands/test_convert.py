import json

import pytest

SPECTRA = "a\n23 10.5 39 20 -1\nb\n12 3 -1\n"


@pytest.fixture
def spectra(tmp_path):
    path = tmp_path / "day.txt"
    path.write_text(SPECTRA)
    return path


def ids(text):
    return [json.loads(line)["id"] for line in text.splitlines()]


def test_converting_the_output_again_changes_nothing(cli, spectra):
    once = cli("convert", spectra, "--polarity", "negative").stdout
    assert json.loads(once.splitlines()[0])["peaks"] == [[-23, 10.5], [-39, 20]]
    assert cli("convert", "-", input=once).stdout == once


def test_dev_stdin_is_read_like_a_pipe(cli):
    assert ids(cli("convert", "/dev/stdin", input=SPECTRA).stdout) == ["a", "b"]


def test_bad_inputs_hide_neither_good_ones_nor_each_other(cli, spectra, tmp_path):
    (tmp_path / "bad.txt").write_text("x 1 -5 -1\n" * 100 + "c -1\n")
    done = cli("convert", "bad.txt", "gone.txt", spectra, expect=1, cwd=tmp_path)
    assert ids(done.stdout) == ["c", "a", "b"]
    assert done.stderr.count("bad.txt, line") == 20
    assert "gone.txt: No such file" in done.stderr
    assert "101 records or files were refused" in done.stderr


def test_an_old_output_is_replaced_whole(cli, spectra, tmp_path):
    output = tmp_path / "out.jsonl"
    output.write_text("old\n" * 1000)
    assert cli("convert", spectra, "-o", output).stdout == ""
    assert ids(output.read_text()) == ["a", "b"]
    cli("convert", "-", "-o", output, input="")
    assert output.read_text() == ""


def test_an_old_output_survives_when_nothing_could_be_read(cli, tmp_path):
    output = tmp_path / "out.jsonl"
    output.write_text("old\n")
    cli("convert", tmp_path / "gone.txt", "-o", output, expect=1)
    assert output.read_text() == "old\n"


def test_an_input_is_not_overwritten_under_any_name(cli, spectra, tmp_path):
    (tmp_path / "link").hardlink_to(spectra)
    assert "also an input" in cli("convert", spectra, "-o", tmp_path / "link", expect=2).stderr
    with spectra.open() as redirected:
        cli("convert", "-", "-o", spectra, stdin=redirected, expect=2)
    assert spectra.read_text() == SPECTRA


def test_an_unknown_format_is_wrong_usage(cli, spectra):
    assert "choose from atofms, jsonl, table, edam" in cli("convert", spectra, "--format", "mzml", expect=2).stderr
