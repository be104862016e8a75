from tests.instruments.raw.instrument import CALIBRATION, SALT, fates_row, pkl_lines, prather_trace
from tests.instruments.watching.writer import append


def add_trace(bench, row, polarity):
    (bench.root / "mass.cal").exists() or (bench.root / "mass.cal").write_text(CALIBRATION)
    (bench.root / f"a-{row:04}-x{'pn'[polarity]}.ams").write_bytes(prather_trace(SALT, row, polarity))


def test_a_row_waits_for_the_rest_of_its_peaks(bench):
    append(bench.root / "a.set", fates_row(1) + fates_row(2))
    assert bench.poll() == []
    lines = pkl_lines(1, SALT)
    append(bench.root / "a.pkl", lines[:50])
    assert bench.poll() == []
    append(bench.root / "a.pkl", lines[50:] + pkl_lines(2, SALT).rstrip())
    assert bench.poll() == [1]
    bench.restart()
    assert bench.poll() == []
    assert bench.poll(30) == [2]
    append(bench.root / "a.pkl", "\r\n")
    bench.poll()
    assert bench.agrees_with_convert()
    assert bench.tally.refused == 0


def test_rows_wait_for_a_peak_list_that_lags_but_grows(bench):
    append(bench.root / "a.set", fates_row(1) + fates_row(2) + fates_row(3))
    for row in (1, 2, 3):
        append(bench.root / "a.pkl", pkl_lines(row, SALT))
        bench.poll(40)
    bench.poll(40)
    assert bench.agrees_with_convert()


def test_peaks_that_come_after_their_particle_are_reported(bench, caplog):
    append(bench.root / "a.set", fates_row(1))
    append(bench.root / "a.pkl", pkl_lines(1, SALT[:3]))
    assert bench.poll() + bench.poll(30) == [1]
    append(bench.root / "a.pkl", pkl_lines(1, SALT[3:]))
    assert bench.poll() == []
    assert "more of its peaks came after row 1" in caplog.text
    assert bench.tally.refused == 1


def test_a_row_waits_for_its_second_polarity(bench):
    append(bench.root / "a.set", fates_row(1) + fates_row(2) + fates_row(3))
    for row, polarity in [(1, 0), (2, 0), (2, 1), (3, 1)]:
        add_trace(bench, row, polarity)
    assert bench.poll() == [2]
    add_trace(bench, 1, 1)
    assert bench.poll() == [1]
    assert bench.poll(30) == [3]
    assert bench.agrees_with_convert()
    assert bench.tally.refused == 0
    add_trace(bench, 3, 0)
    bench.poll()
    assert bench.tally.refused == 1


def test_traces_in_a_large_folder_are_found_between_listings(bench):
    for number in range(600):
        (bench.root / f"other-{number}").touch()
    for row in (1, 2):
        append(bench.root / "a.set", fates_row(row))
        add_trace(bench, row, 0)
        add_trace(bench, row, 1)
        assert bench.poll(0.001) == [row]
