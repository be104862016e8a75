"""Compression, with confluent-kafka as the outside producer and consumer."""

import json
import signal
import struct

import pytest
from kafka.admin import ConfigResource

from ionstream.errors import SettingsError
from ionstream.stream.transport.connection import DEFAULT_COMPRESSION, Connection
from tests.labeling.reference import library_of
from tests.stream.outside import consume_outside, monitor_state, produce_outside
from tests.stream.rig import administer, lines, particle_line, records, wait_for, wide_line

CODECS = ("none", "gzip", "snappy", "lz4", "zstd")  # in the order of Kafka's numbers for them


def codecs_on_disk(broker, topic):
    found = set()
    for segment in broker.log_sizes(topic):
        data, at = segment.read_bytes(), 0
        while at < len(data):
            length, attributes = struct.unpack_from(">8xi9xh", data, at)
            found.add(CODECS[attributes & 7])
            at += 12 + length
    return found


def store_as(admin, names, codec):
    admin.alter_configs([ConfigResource("topic", name, {"compression.type": codec}) for name in names])

    def applied():
        found = admin.describe_configs([ConfigResource("topic", name) for name in names])["topic"]
        return all(found[name].get("compression.type", {}).get("value") == codec for name in names)

    wait_for(applied)


def test_every_client_reads_every_codec_from_a_producer_or_a_topic(apache, start, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("IONSTREAM_BROKER", apache.address)
    topics, out = apache.topics, tmp_path / "out"
    results = [topics.labels, topics.transactions, topics.dead_letters]
    cli("library", "versions", "--partitions", 1)
    worker, recorder = start("worker"), start("record", "--out", "out")
    monitor = start("monitor", "--monitor-port", 0)
    worker.until(lambda: "Labeling" in worker.output)
    versions = []
    with administer(apache) as admin:
        for done, codec in enumerate(CODECS[1:], start=1):
            store_as(admin, results, codec)
            library = library_of({f"{codec}{mz}+": {mz: 1} for mz in range(20, 60)})
            versions.append(library.version)
            entry = {"schema": 1, "version": library.version}
            published = json.dumps(entry | {"action": "publish", "text": library.to_text()}).encode()
            activated = json.dumps(entry | {"action": "activate"}).encode()
            produce_outside(apache, topics.libraries, [published, activated], codec)
            worker.until(lambda done=done: worker.output.count("Switched") == done)
            particles = [particle_line(seq, codec) for seq in range(1, 21)]
            produce_outside(apache, topics.particles, [*particles, b"garbage " * 100], codec)
            recorder.until(lambda done=done: len(lines(out / "dead-letters.jsonl")) == done)
            for name in ("labels", "transactions"):
                recorder.until(lambda done=done, name=name: len(lines(out / f"{name}.jsonl")) == 20 * done)
    for topic in (topics.particles, topics.libraries, *results):
        assert codecs_on_disk(apache, topic) >= set(CODECS[1:]), topic
    used = {record["source"]: record["library"] for record in records(out / "labels.jsonl")}
    assert used == dict(zip(CODECS[1:], versions, strict=True))
    assert consume_outside(apache, topics.labels) == lines(out / "labels.jsonl")
    monitor.until(lambda: (state := monitor_state(monitor))["total"] == 80 and state["lag"] == 0)
    assert len(cli("dead-letters", "list").stdout.splitlines()) == 4
    assert cli("library", "versions").stdout.split()[-5] == versions[-1]
    for process in (worker, recorder, monitor):
        process.end(signal.SIGTERM)


def test_a_source_sends_in_each_codec_and_up_to_the_size_limit(apache, cli, tmp_path):
    near_limit = wide_line(1, peaks=1_190)
    (tmp_path / "in").write_bytes(near_limit)
    flags = ("--broker", apache.address, "--partitions", 1, "--max-message-bytes", 12_000)
    topic = apache.topics.particles
    cli("replay", tmp_path / "in", *flags)
    assert codecs_on_disk(apache, topic) == {DEFAULT_COMPRESSION}
    for codec in sorted(set(CODECS) - {DEFAULT_COMPRESSION}):
        cli("replay", tmp_path / "in", *flags, "--compression", codec)
    assert codecs_on_disk(apache, topic) == set(CODECS)
    values = consume_outside(apache, topic)
    assert [json.loads(value)["peaks"] for value in values] == [json.loads(near_limit)["peaks"]] * 5
    assert 10_000 < len(values[0]) <= 11_000


def test_an_unknown_codec_is_refused():
    with pytest.raises(SettingsError, match="must be one of none, gzip"):
        Connection(compression="brotli")
