import signal

from kafka import TopicPartition

from tests.stream.rig import administer, consume, lines, particle_line, produce


def test_record_follows_a_broker_whose_offsets_start_again(embedded, start, cli, tmp_path):
    def restart_with(seqs):
        embedded.kill()
        embedded.start()
        produce(embedded, embedded.topics.labels, map(particle_line, seqs))

    flags, labels = ("--broker", embedded.address, "--out", tmp_path / "out"), tmp_path / "out/labels.jsonl"
    produce(embedded, embedded.topics.labels, map(particle_line, range(1, 31)))
    recorder = start("record", *flags)
    recorder.until(lambda: len(lines(labels)) == 30)
    restart_with(range(31, 91))
    recorder.until(lambda: len(lines(labels)) == 90)
    recorder.end(signal.SIGTERM)
    restart_with(range(81, 201))
    cli("record", *flags, "--until-idle", 0)
    assert sorted(lines(labels)) == sorted(map(particle_line, range(1, 201)))


def test_a_message_that_is_not_a_record_is_skipped_and_reported(broker, cli, tmp_path):
    produce(broker, broker.topics.labels, [b"garbage", b'{"source":"a",\n"seq":1}'])
    done = cli("record", "--broker", broker.address, "--out", tmp_path, "--until-idle", 0, expect=1)
    assert f"Skipped {broker.topics.labels} partition" in done.stderr
    assert lines(tmp_path / "labels.jsonl") == [b'{"source":"a", "seq":1}']


def test_record_says_how_much_the_broker_deleted_before_it_was_read(apache, cli, tmp_path):
    labels, flags = apache.topics.labels, ("--broker", apache.address, "--until-idle", 0, "--out")
    cli("record", *flags, tmp_path / "out")
    produce(apache, labels, map(particle_line, range(1, 301)))
    sent = consume(apache, labels)
    # As retention does: the start of one partition, and the whole of another.
    cuts = {0: 7, 1: sum(message.partition == 1 for message in sent)}
    with administer(apache) as admin:
        admin.delete_records({TopicPartition(labels, index): offset for index, offset in cuts.items()})

    said = cli("record", *flags, tmp_path / "out", expect=1).stderr
    assert all(f"Lost {count} messages of {labels} partition {index} " in said for index, count in cuts.items())
    kept = [message.value for message in sent if message.offset >= cuts.get(message.partition, 0)]
    assert sorted(lines(tmp_path / "out/labels.jsonl")) == sorted(kept)
    assert "Lost" not in cli("record", *flags, tmp_path / "out").stderr
    assert f"has deleted {sum(cuts.values())} earlier" in cli("record", *flags, tmp_path / "new").stderr
