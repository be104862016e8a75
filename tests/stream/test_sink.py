import signal

from ionstream.stream.topics import Topics
from tests.stream.rig import lines, particle_line, produce

LABELS = Topics().labels


def test_record_killed_in_mid_stream_resumes_with_every_line_once(broker, start, cli, tmp_path):
    sent = [particle_line(seq) for seq in range(1, 8_001)]
    produce(broker, LABELS, sent + sent[:500])
    flags = ("--broker", broker.address, "--out", tmp_path / "out")
    recorder = start("record", *flags)
    recorder.until(lambda: lines(tmp_path / "out/labels.jsonl"))
    recorder.end(signal.SIGKILL, expect=-signal.SIGKILL)
    cli("record", *flags, "--until-idle", 0)
    assert sorted(lines(tmp_path / "out/labels.jsonl")) == sorted(sent)


def test_record_follows_a_broker_whose_offsets_start_again(embedded, start, cli, tmp_path):
    def restart_with(seqs):
        embedded.kill()
        embedded.start()
        produce(embedded, LABELS, map(particle_line, seqs))

    flags, labels = ("--broker", embedded.address, "--out", tmp_path / "out"), tmp_path / "out/labels.jsonl"
    produce(embedded, LABELS, map(particle_line, range(1, 31)))
    recorder = start("record", *flags)
    recorder.until(lambda: len(lines(labels)) == 30)
    restart_with(range(31, 91))
    recorder.until(lambda: len(lines(labels)) == 90)
    recorder.end(signal.SIGTERM)
    restart_with(range(81, 201))
    cli("record", *flags, "--until-idle", 0)
    assert sorted(lines(labels)) == sorted(map(particle_line, range(1, 201)))


def test_a_message_that_is_not_a_record_is_skipped_and_reported(broker, cli, tmp_path):
    produce(broker, LABELS, [b"garbage", b'{"source":"a",\n"seq":1}'])
    done = cli("record", "--broker", broker.address, "--out", tmp_path, "--until-idle", 0, expect=1)
    assert f"Skipped {LABELS} partition" in done.stderr
    assert lines(tmp_path / "labels.jsonl") == [b'{"source":"a", "seq":1}']
