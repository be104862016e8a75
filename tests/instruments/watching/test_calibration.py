"""What `watch` learns from a data set's first traces: that its calibration is wrong, and how it drifts."""

import pytest

from ionstream.generator.traces import LAWS
from tests.instruments.raw.instrument import (
    CALIBRATION,
    aerosol,
    calibration_text,
    tsi_row,
    tsi_trace,
    write_tsi,
    zipped,
)
from tests.instruments.raw.test_survey import FAR_OFF, OFF
from tests.instruments.watching.writer import append

# A lone peak between two masses goes wherever the prior sends it.
PARTICLES = [*aerosol(115), *[[(39.5, 9_000)]] * 15]


@pytest.fixture
def folder(bench):
    return write_tsi(bench.root / "a", [])


def add_trace(folder, seq):
    (folder / f"a-{seq:05}.amz").write_bytes(zipped(tsi_trace(PARTICLES[seq - 1], seed=seq, shift=0.04)))


def acquire(bench, folder, first, last):
    """Each row comes before its trace."""
    for seq in range(first, last + 1):
        append(folder / "a.set", tsi_row("a", seq))
        bench.poll(0.1)
        add_trace(folder, seq)
    bench.poll()


@pytest.mark.parametrize("restart_after", [None, 60, 124])
def test_particles_are_the_same_live_and_after_a_restart_as_when_read_whole(bench, folder, restart_after):
    acquire(bench, folder, 1, restart_after or 130)
    if restart_after:
        bench.restart()
        acquire(bench, folder, restart_after + 1, 130)
    assert bench.agrees_with_convert()
    assert bench.sent[119].drift != bench.sent[120].drift, "row 121 is the first to use what was learned"
    assert bench.tally.refused == 0


def test_a_copy_that_brings_the_whole_index_first_gives_the_same_particles(bench, folder):
    append(folder / "a.set", "".join(tsi_row("a", seq) for seq in range(1, 131)))
    assert bench.poll() == []
    for seq in range(1, 131):
        add_trace(folder, seq)
    bench.poll()
    assert bench.agrees_with_convert()


@pytest.mark.parametrize(("law", "most_sent"), [(FAR_OFF, 0), (OFF, 9)])
def test_a_wrong_calibration_holds_up_a_live_data_set_until_it_is_mended(bench, folder, caplog, law, most_sent):
    (folder / "mass.cal").write_text(calibration_text(law, law))
    acquire(bench, folder, 1, 15)
    bench.poll(31)
    assert len(bench.sent) <= most_sent
    assert bench.tally.refused == 1
    assert all(part in caplog.text for part in ("mass.cal does not fit", "ionstream calibrate"))
    (folder / "mass.cal").write_text(CALIBRATION)
    bench.poll()
    assert [particle.seq for particle in bench.sent] == list(range(1, 16))
    assert bench.tally.refused == 0


def test_one_wrong_polarity_is_reported_once_and_holds_up_nothing(bench, folder, caplog):
    (folder / "mass.cal").write_text(calibration_text(LAWS[0], OFF))
    acquire(bench, folder, 1, 35)
    assert (len(bench.sent), bench.tally.refused) == (35, 1)
    assert "the negative peaks are not near whole masses" in caplog.text
