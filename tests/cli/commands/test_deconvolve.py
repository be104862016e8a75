import csv

import numpy as np
import pytest

from ionstream.cli.commands import deconvolve as command
from ionstream.errors import InputError, SettingsError

SPECTRA = np.array([[0.5, 0.3, 0.2, 0], [0, 0.1, 0.3, 0.6]])
LIBRARY = "Name: =first\n50 50; 51 30; 52 20; 300 99\n\n"
LIBRARY += "Name: second\n51 1; 52 3; 60 6\n\nName: more\n51 1; 52 3; 55 9; 60 6\n"


def rows(path):
    return list(csv.reader(path.read_text().splitlines()))


@pytest.fixture
def table(tmp_path):
    time = np.arange(20.0)[:, None]
    matrix = np.hstack([time, np.exp(-(((time - [8, 11]) / 3) ** 2)) @ SPECTRA])
    np.savetxt(tmp_path / "scans.csv", matrix, delimiter=",", header="time,50,51,52,60", comments="")
    return tmp_path / "scans.csv"


def test_a_table_gives_spectra_profiles_matches_and_a_plot(cli, table, tmp_path):
    (tmp_path / "library.msp").write_text(LIBRARY)
    done = cli("deconvolve", table, "--out", out := tmp_path / "out", "--match", tmp_path / "library.msp")
    assert "Estimated component count: 2" in done.stderr
    header, *spectra = rows(out / "spectra.csv")
    assert header == ["name", "50", "51", "52", "60"]
    np.testing.assert_allclose(np.array(spectra)[:, 1:].astype(float), SPECTRA, atol=1e-4)
    assert [float(cell) for cell in rows(out / "profiles.csv")[9]] == pytest.approx([8, 1, np.exp(-1)], abs=1e-4)
    matches = rows(out / "matches.csv")
    assert [row[2] for row in matches if row[1] == "1"] == ["'=first", "second"]
    assert float(matches[1][3]) > 0.99 and all(float(row[3]) < 0.8 for row in matches if row[2] == "more")
    assert (out / "components.png").read_bytes().startswith(b"\x89PNG")


def test_without_matplotlib_only_the_plot_is_skipped(table, tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(command, "find_spec", lambda _name: None)
    command.deconvolve(str(table), tmp_path / "out")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["profiles.csv", "spectra.csv"]
    assert "needs matplotlib" in capfd.readouterr().err


def test_a_count_above_the_rank_names_the_file_and_writes_nothing(table, tmp_path):
    with pytest.raises(InputError, match=r"scans\.csv: the data has rank 2"):
        command.deconvolve(str(table), tmp_path / "out", components=3)
    assert not (tmp_path / "out").exists()


def test_the_input_is_never_overwritten(table, tmp_path):
    with pytest.raises(SettingsError, match="also an input"):
        command.deconvolve(str(table.rename(tmp_path / "spectra.csv")), tmp_path)


def test_benzene_is_parted_from_an_alkane_in_a_real_run(data, tmp_path):
    command.deconvolve(str(data / "gcms" / "agilent-gcms.cdf"), tmp_path, components=2, start="2.62min", end="2.74min")
    header, *spectra = rows(tmp_path / "spectra.csv")
    benzene, alkane = (dict(zip(header[1:], map(float, row[1:]), strict=True)) for row in spectra)
    assert max(benzene, key=benzene.get) == "78"
    assert alkane["78"] < 0.2 * alkane["43"]


def test_real_standards_are_named_and_their_baseline_is_saved(data, tmp_path):
    real = data / "gcms" / "real"
    command.deconvolve(str(real / "osd-gcms1.csv"), tmp_path, components=3, match=real / "erah-massbank.msp")
    best = [row for row in rows(tmp_path / "matches.csv") if row[1] == "1"]
    assert [row[2] for row in best] == ["Nicotinic acid (1TMS)", "L-Isoleucine (2TMS)", "L-Proline (2TMS)"]
    assert min(float(row[3]) for row in best) > 0.9
    measured, profiles, baseline = (
        np.array(rows(path)[1:], dtype=float)[:, 1:].sum()
        for path in (real / "osd-gcms1.csv", tmp_path / "profiles.csv", tmp_path / "baseline.csv")
    )
    assert profiles < 0.9 * measured
    assert profiles + baseline == pytest.approx(measured, rel=0.05)
