from datetime import datetime

import pytest

from ionstream.cli.flags.times import TimeFlags
from ionstream.errors import InputError, SettingsError

parse = datetime.fromisoformat


def test_a_range_includes_its_start_and_not_its_end():
    selection = TimeFlags("2020-05-01", "2020-05-02").selection()
    times = ["2020-04-30T23:59:59", "2020-05-01", "2020-05-02", "2020-05-01T23:59:59"]
    assert [selection.keeps(parse(time)) for time in times] == [False, True, False, True]
    assert selection.outside == 2


def test_zoned_times_are_compared_as_moments():
    assert TimeFlags(end="2020-05-01T11:00Z").selection().keeps(parse("2020-05-01T12:00+02:00"))


@pytest.mark.parametrize(("limit", "time"), [("2020-05-01T00:00Z", "2020-05-01"), ("2020-05-01", "2020-05-01T00:00Z")])
def test_a_zoned_time_is_never_compared_with_an_unzoned_one(limit, time):
    with pytest.raises(SettingsError, match="time zone"):
        TimeFlags(limit).selection().keeps(parse(time))


@pytest.mark.parametrize("ends", [("04/08/2004",), ("2020-05-02", "2020-05-01"), ("2020-05-01", "2020-05-02T00:00Z")])
def test_an_impossible_range_is_refused(ends):
    with pytest.raises(SettingsError):
        TimeFlags(*ends).selection()


def test_a_missing_time_matters_only_with_a_range():
    assert TimeFlags().selection().keeps(None)
    selection = TimeFlags("2020-05-01").selection()
    assert not selection.keeps(None)
    with pytest.raises(InputError, match="no time"):
        selection.raise_if_untimed()
