import pytest

from ionstream.instruments.raw.index import parse_row, read_rows
from tests.instruments.raw.instrument import fates_row


def test_a_first_row_with_a_damaged_index_keeps_its_place(tmp_path):
    (path := tmp_path / "a.set").write_text(
        "index, count, speed\n" + fates_row(1).replace("1", "n/a", 1) + fates_row(2)
    )
    assert [(row.seq, row.line) for row in read_rows(path)] == [(1, 2), (2, 3)]


@pytest.mark.parametrize("count", ["3,001", "3.001", "3 001", "3001.0"])
def test_whole_numbers_survive_a_spreadsheet(count):
    entry = parse_row(f"7.0;a\\a.amz;{count};0;0,001;12/05/2015 12:23:54", "tsi", None)
    assert (entry.id, entry.transit_count) == ("7", 3001)


@pytest.mark.parametrize("written", ["1,001", "1.001", "1\N{NO-BREAK SPACE}001"])
def test_an_id_with_grouped_thousands_is_as_the_instrument_wrote_it(written):
    assert parse_row(f"{written};a\\a.amz;3001;0;0,001;12/05/2015 12:23:54", "tsi", None).id == "1001"


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#NAME?"])
def test_a_row_that_starts_with_a_spreadsheet_error_is_not_a_comment(tmp_path, error):
    (path := tmp_path / "a.set").write_text("# a comment\n" + fates_row(1).replace("1", error, 1) + fates_row(2))
    assert [(row.seq, row.line) for row in read_rows(path)] == [(1, 2), (2, 3)]
