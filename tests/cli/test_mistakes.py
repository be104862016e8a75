"""A newcomer's slips get one message that says what to do."""

import pytest


@pytest.fixture(scope="module")
def folder(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("mistakes")
    (folder / "day.txt").write_text("salt 23 600 39 400 -1\n" * 3)
    cli("label", "day.txt", "-o", "sets.jsonl", "--transactions", "baskets.jsonl", cwd=folder)
    return folder


def test_transactions_given_as_particles_are_refused_once(cli, folder):
    errors = cli("convert", "baskets.jsonl", cwd=folder, expect=1).stderr
    assert errors.count("refused:") == 1
    assert "holds transactions" in errors


def test_a_folder_that_was_never_labeled_says_how_to_label_it(cli, folder):
    assert "`ionstream label`" in cli("query", folder, "K+", expect=1).stderr


def test_no_particles_is_not_blamed_on_the_limits(cli):
    assert "there are no particles" in cli("rules", "-", input="").stderr


@pytest.mark.parametrize(
    ("args", "warned"),
    [
        (("label", "day.txt", "-o", "a.csv"), True),
        (("convert", "day.txt", "-o", "b.CSV.gz"), True),
        (("query", "sets.jsonl", "Na+", "-o", "c.xlsx"), True),
        (("report", "sets.jsonl", "-o", "d.pdf"), True),
        (("convert", "day.txt", "-o", "e.jsonl.gz"), False),
    ],
)
def test_an_output_named_for_another_format_gets_a_warning(cli, folder, args, warned):
    assert ("will hold" in cli(*args, cwd=folder).stderr) == warned


@pytest.mark.parametrize(
    "usage",
    ["run [OPTIONS] [INPUT...]", "label [OPTIONS] INPUT...", "library diff [OPTIONS] OLD NEW"],
)
def test_usage_lines_are_written_as_in_the_manual(cli, usage):
    assert cli(*usage.partition(" [")[0].split(), "--help").stdout.startswith(f"Usage: ionstream {usage}\n")


@pytest.mark.parametrize("flags", [("--from", "--to"), ("--start", "--end")])
def test_a_window_takes_the_time_flags_of_the_other_commands(cli, folder, flags):
    done = cli("deconvolve", "day.txt", "--out", "parts", flags[0], "1s", flags[1], "2s", cwd=folder, expect=2)
    assert "are for a netCDF run" in done.stderr
