from collections import Counter
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from ionstream import SettingsError
from ionstream.mining.time_bins import TimeBins, parse_duration


def count(width, times):
    bins = TimeBins(parse_duration(width))
    counts = Counter(map(bins.number, times))
    edges = bins.local_edges(bins.between(min(counts), max(counts)))
    return [(start, end, counts[number]) for number, start, end in edges]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("width", ["10min", "1h", "2h", "6h", "1d", "1w"])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("Europe/Zurich", "2022-03-27"),
        ("Europe/Zurich", "2022-10-30"),
        ("America/Denver", "2022-03-13"),
        ("America/Denver", "2022-11-06"),
    ],
)
def test_bins_across_a_clock_change_hold_the_times_between_their_edges(zone, day, width, order):
    first = datetime.fromisoformat(day).replace(tzinfo=UTC) - timedelta(days=1)
    local = [(first + timedelta(minutes=25 * step)).astimezone(ZoneInfo(zone)) for step in range(180)]
    times = [datetime.fromisoformat(time.isoformat()) for time in local][::order]
    for start, end, found in count(width, times):
        assert found == sum(start <= time < end for time in times)
        if width in ("1d", "1w"):
            assert start.hour == 0
            assert start.utcoffset() == start.astimezone(ZoneInfo(zone)).utcoffset()


def test_the_hour_that_comes_twice_is_two_bins():
    times = map(datetime.fromisoformat, ["2022-10-30T02:10+02:00", "2022-10-30T02:10+01:00"])
    assert [start.isoformat()[11:] for start, _, _ in count("1h", times)] == ["02:00:00+02:00", "02:00:00+01:00"]


def test_a_time_of_another_zone_is_converted():
    times = map(datetime.fromisoformat, ["2022-06-01T20:00Z", "2022-06-02T05:00+09:00"])
    assert [found for _, _, found in count("1d", times)] == [2]


def test_a_query_counts_a_late_evening_on_its_own_day(cli, write):
    path = write({"time": "2022-10-29T12:00:00+02:00"}, {"time": "2022-10-31T23:45:00+01:00", "items": ["K+"]})
    assert cli("query", path, "K+", "--count-by", "1d").stdout.splitlines()[1:] == [
        "2022-10-29T00:00:00+02:00,2022-10-30T00:00:00+02:00,0,1",
        "2022-10-30T00:00:00+02:00,2022-10-31T00:00:00+01:00,0,0",
        "2022-10-31T00:00:00+01:00,2022-11-01T00:00:00+01:00,1,1",
    ]


@pytest.mark.parametrize("text", ["1M", "M", "3 M", "1MS", "1ME", "1mo", "2 months", "1Y", "1Q"])
def test_what_may_be_a_month_is_refused_with_what_to_write(text):
    with pytest.raises(SettingsError, match=r"write .*30d"):
        parse_duration(text)


@pytest.mark.parametrize(("text", "seconds"), [("5m", 300), ("5MIN", 300), ("1H", 3600), ("1D", 86_400), ("2S", 2)])
def test_other_units_may_have_either_case(text, seconds):
    assert parse_duration(text).total_seconds() == seconds
