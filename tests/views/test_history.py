import pickle
from datetime import UTC, datetime, timedelta, timezone

from ionstream.views.monitor.history import Contents, History
from ionstream.views.type_colours import NO_READING

NOW = 1_800_000_000
NOON = datetime(2010, 7, 9, 12)
SOOT = Contents(["soot"], ["sulfate"], ["C3+"], ["C3+"])
SALT = Contents(["sea-salt"], [], ["Na+"], ["Na+"])


def replay(history, start=NOON):
    """Six hours of soot and then one of salt, all labeled in one second."""
    for minute in range(420):
        history.add(NOW, start + timedelta(minutes=minute), SOOT if minute < 360 else SALT)
    return history


def test_a_replay_is_spread_over_its_own_hours():
    state = replay(History()).state(NOW)
    assert (state["start"], state["step"], state["utc_offset"]) == (NOON.replace(tzinfo=UTC).timestamp(), 600, 0)
    assert state["particles"] == [10] * 42
    assert [(line["name"], line["shares"]) for line in state["types"]] == [
        ("soot", [1] * 36 + [0] * 6),
        ("sea-salt", [0] * 36 + [1] * 6),
    ]


def test_a_time_with_a_zone_keeps_it():
    start = NOON.replace(tzinfo=timezone(timedelta(hours=-7)))
    state = replay(History(), start).state(NOW)
    assert (state["start"], state["utc_offset"]) == (start.timestamp(), -7 * 3600)


def test_stray_times_are_counted_and_leave_the_axis_alone():
    history = replay(History())
    for stray in (datetime.min, datetime(1970, 1, 1), None, datetime.max):
        history.add(NOW, stray, SALT)
    assert history.state(NOW) == replay(History()).state(NOW) | {"elsewhere": 4}


def test_particles_with_no_time_follow_the_clock_and_those_with_no_reading_dilute_no_name():
    history = History()
    for second in range(NOW, NOW + 30):
        history.add(second, None, SOOT)
        history.add(second, None, Contents([NO_READING], [], [], []))
    state = history.state(NOW + 30)
    assert (state["start"], state["step"], state["utc_offset"], state["particles"]) == (NOW, 1, None, [2] * 30)
    assert [state[part][0]["share"] for part in ("named", "coatings", "present")] == [1, 1, 0.5]


def test_a_live_stream_keeps_an_hour_in_memory_that_stops_growing():
    history, sizes = History(), {}
    for second in range(0, 18_000, 2):
        history.add(NOW + second, datetime.fromtimestamp(NOW + second, UTC), SOOT)
        if second in (7_198, 17_998):
            sizes[second] = len(pickle.dumps(history))
    assert sizes[17_998] < 1.05 * sizes[7_198]
    state = history.state(NOW + 18_000)
    assert (state["start"], state["particles"]) == (NOW + 14_400, [30] * 60)
    assert history.state(NOW + 30_000) is None
