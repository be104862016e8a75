import pytest

from ionstream import InputError, read_particles
from ionstream.generator.traces import PRATHER
from ionstream.instruments.options import ReadOptions
from ionstream.instruments.raw.finding import view_traces
from ionstream.views.traces import plot_traces
from tests.instruments.raw.instrument import SALT, whole_mz, write_tsi


@pytest.fixture
def folder(tmp_path):
    return write_tsi(tmp_path / "day", [[], [(mz, 10 * area) for mz, area in SALT]], detector=PRATHER)


def marks(figure, label):
    return [mz for axes in figure.axes for line in axes.lines if line.get_label() == label for mz in line.get_xdata()]


def test_the_peaks_marked_as_kept_are_those_that_reading_gives(folder):
    figure = plot_traces(*view_traces(folder, ReadOptions(), seq=2))
    particle = list(read_particles(folder))[1]
    assert sorted(round(mz) for mz in marks(figure, "kept")) == sorted(map(abs, whole_mz(particle)))
    assert marks(figure, "dropped: ringing or cross-talk")


def test_a_particle_is_found_by_seq_id_or_trace(folder):
    options = ReadOptions()
    name, _ = view_traces(folder, options, seq=2)
    assert view_traces(folder / "day.set", options, particle_id="2")[0] == name
    assert view_traces(folder / "day-00002.amz", options)[0] == name
    with pytest.raises(InputError, match="none of its particles matches"):
        view_traces(folder, options, seq=3)
    (folder / "day.set").unlink()
    assert view_traces(folder, options, seq=2)[0] == "day-00002.amz"


@pytest.mark.parametrize("flags", [["--seq", 1], ["--seq", 2, "--mz", "20:45", "--picker", "runs"]])
def test_plot_draws_raw_traces_even_with_no_peaks(folder, cli, tmp_path, flags):
    cli("plot", folder, *flags, "-o", tmp_path / "trace.png")
    assert (tmp_path / "trace.png").read_bytes().startswith(b"\x89PNG")


def test_a_bad_range_is_wrong_usage(folder, cli, tmp_path):
    assert "as in 20:45" in cli("plot", folder, "--mz", "20", "-o", tmp_path / "trace.png", expect=2).stderr
