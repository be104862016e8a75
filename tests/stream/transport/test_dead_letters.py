import json
import signal

from tests.stream.rig import consume, lines, produce, records, wide_line


def test_letters_are_listed_and_resent_with_no_repeats_in_a_recording(broker, start, cli, tmp_path):
    flags, topics = ("--broker", broker.address), broker.topics
    produce(broker, topics.particles, [b"\x1b[2Jgarbage", wide_line(1, peaks=700), wide_line(2, peaks=5_000)])
    worker = start("worker", *flags, "--max-message-bytes", 10_000)
    worker.until(lambda: len(consume(broker, topics.dead_letters)) == 3)
    worker.end(signal.SIGTERM)
    worker = start("worker", *flags)
    listed = cli("dead-letters", "list", *flags, "--reason", "does not fit").stdout.splitlines()
    assert sorted(("particle 1 of wide" in line, "truncated" in line) for line in listed) == [(0, 1), (1, 0)]

    for _ in range(2):
        said = cli("dead-letters", "resend", *flags, expect=1).stderr
        assert f"sent again to {topics.particles}: 2." in said
        assert "it is truncated" in said
    worker.until(lambda: [len(consume(broker, topic)) for topic in (topics.dead_letters, topics.labels)] == [5, 2])
    cli("record", *flags, "--out", tmp_path / "out", "--until-idle", 0)
    assert [record["seq"] for record in records(tmp_path / "out/labels.jsonl")] == [1]
    recorded = lines(tmp_path / "out/dead-letters.jsonl")
    assert len(recorded) == 3
    listed = cli("dead-letters", "list", *flags, "--json").stdout.splitlines()
    assert sorted(json.dumps(json.loads(line)) for line in listed) == sorted(
        json.dumps(json.loads(x)) for x in recorded
    )


def test_an_empty_list_is_no_error(embedded, cli):
    done = cli("dead-letters", "list", "--broker", embedded.address)
    assert (done.stdout, done.stderr.strip()) == ("", "Dead letters: 0.")
