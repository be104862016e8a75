import json
import shutil

import pytest

from ionstream import InputError, read_particles
from ionstream.cli.commands import simulate
from ionstream.cli.flags.stream import SimulatorFlags, StreamFlags
from ionstream.generator.folder import read_design, read_samples


@pytest.fixture(scope="module")
def folder(cli, tmp_path_factory):
    out = tmp_path_factory.mktemp("generated")
    cli("generate", "--out", out, "--count", 20, "--seed", 7, "--ambiguity", 2, "--unknown-weight", 0.02)
    return out


def test_evaluate_recommends_a_setting_for_what_generate_wrote(cli, folder):
    report = json.loads(cli("evaluate", folder, "--sweep", "--json").stdout)
    assert report["recommended"] in report["trials"]
    assert report["recommended"]["quality"]["spectra"] == 20
    assert report["recommended"]["quality"]["hit_ratio"] >= 0.99


def test_a_small_library_needs_no_groups_or_unknowns(cli, tmp_path):
    (tmp_path / "ions.txt").write_text("Cl- 35 1.0 -1\nNO2- 46 1.0 -1\n")
    command = ("generate", "--out", "set", "--library", "ions.txt", "--count", 5)
    assert "lower --groups" in cli(*command, cwd=tmp_path, expect=2).stderr
    cli(*command, "--groups", 0, "--withhold", 0, "--weights", "3,1", cwd=tmp_path)
    table = cli("evaluate", "set", "--slack", 0, cwd=tmp_path).stdout
    assert table.splitlines()[1].split()[:4] == ["--slack", "0", "1.000", "0.000"]


def test_generate_spares_a_library_that_it_did_not_write(cli, tmp_path):
    (tmp_path / "library.txt").write_text("mine")
    assert "would be lost" in cli("generate", "--out", tmp_path, expect=1).stderr
    assert (tmp_path / "library.txt").read_text() == "mine"


def test_simulate_sends_the_folders_spectra_and_goes_on(folder, monkeypatch):
    sent = []
    monkeypatch.setattr(simulate, "send", lambda particles, *_: sent.extend(particles))
    simulate.simulate(SimulatorFlags(count=25), StreamFlags(), folder)
    assert len(sent) == 25
    assert [p.peaks for p in sent[:20]] == [p.peaks for p in read_particles(folder / "particles.jsonl")]


@pytest.mark.parametrize(
    ("name", "damage", "words"),
    [
        ("truth.jsonl", lambda lines: lines[:-1], "part ways at record 20"),
        ("truth.jsonl", lambda lines: [lines[0], "{"], "truth.jsonl, line 2"),
        ("library.txt", lambda lines: lines[:-1], "has changed"),
        ("generator.json", lambda lines: [], "no finished data set"),
    ],
)
def test_a_damaged_folder_is_refused_with_the_place(folder, tmp_path, name, damage, words):
    copy = shutil.copytree(folder, tmp_path / "copy")
    (copy / name).write_text("\n".join(damage((copy / name).read_text().splitlines())))
    with pytest.raises(InputError, match=words):
        read_design(copy)
        list(read_samples(copy))
