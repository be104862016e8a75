import time

from ionstream.stream.status import Status


def test_a_part_is_stalled_only_after_it_has_started_and_until_it_beats_again(tmp_path, monkeypatch):
    now = 0
    monkeypatch.setattr(time, "monotonic", lambda: now)
    status = Status("record", tmp_path, stall_seconds=10)
    now = 100
    assert (status.why_not_alive(), status.why_not_ready()) == (None, "starting: waiting for the broker")
    status.beat()
    now = 111
    assert status.why_not_alive() == status.why_not_ready() == "stalled: no progress for 11 s"
    status.beat()
    assert (status.why_not_alive(), status.why_not_ready()) == (None, None)
