"""A worker on a Kafka that others write to and administer."""

import json
import os
import signal
from dataclasses import replace

import pytest
from confluent_kafka import Producer
from kafka import TopicPartition
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ConfigResource, ResourcePattern, ResourceType

from ionstream.stream.stopping import Stop
from ionstream.stream.transport.connection import Connection
from ionstream.stream.transport.library_topic import open_catalog
from tests.labeling.reference import library_of
from tests.stream.apache import ApacheKafka
from tests.stream.rig import PATIENCE, administer, committed, consume, free_port, particle_line, produce, wait_for
from tests.stream.station import counted


def labeled(apache):
    found = [
        json.loads(line) for message in consume(apache, apache.topics.labels) for line in message.value.split(b"\n")
    ]
    return sorted((record["source"], record["seq"]) for record in found)


def send(producer, apache, source, seqs, partition=0):
    for seq in seqs:
        producer.produce(apache.topics.particles, particle_line(seq, source), partition=partition)
    assert producer.flush(PATIENCE) == 0


def outsider(apache, settings=None):
    return Producer({"bootstrap.servers": apache.address, "linger.ms": 1, **(settings or {})})


def allow_only(apache, kind, name, operation, user="ANONYMOUS"):
    rule = ACL(f"User:{user}", "*", operation, ACLPermissionType.ALLOW, ResourcePattern(kind, name))
    with administer(apache) as admin:
        admin.create_acls([rule])
        wait_for(lambda: rule in admin.describe_acls(rule)[0])


@pytest.fixture
def one_partition(apache):
    apache.topics = replace(apache.topics, partitions=1)
    produce(apache, apache.topics.particles, [])
    return apache


def test_codecs_transactions_and_added_partitions(one_partition, start):
    apache, port = one_partition, free_port()
    flags = ("worker", "--broker", apache.address, "--web-port", port, "--compression", "zstd")
    worker = start(*flags)
    codecs = ("gzip", "lz4", "snappy", "zstd")
    for codec in codecs:
        send(outsider(apache, {"compression.type": codec, "linger.ms": 500}), apache, codec, range(1, 21))
    producer = outsider(apache, {"transactional.id": apache.topics.prefix, "retry.backoff.ms": 5})
    producer.init_transactions(PATIENCE)
    for number in range(30):
        source = "aborted" if number % 3 == 2 else "committed"
        producer.begin_transaction()
        send(producer, apache, source, [2 * number + 1, 2 * number + 2])
        (producer.abort_transaction if source == "aborted" else producer.commit_transaction)(PATIENCE)
    worker.until(lambda: committed(apache) == {0: 80 + 30 * 3})
    assert counted(port, "ionstream_expired_total") == 0
    assert "Lost" not in worker.end(signal.SIGTERM)

    producer.begin_transaction()
    send(producer, apache, "open", [1])
    worker = start(*flags)
    worker.until(lambda: "Labeling" in worker.output)
    with administer(apache) as admin:
        admin.create_partitions({apache.topics.particles: 2})
        wait_for(lambda: len(admin.describe_topics([apache.topics.particles])[0]["partitions"]) == 2)
    send(outsider(apache), apache, "added", [1], partition=1)
    worker.until(lambda: committed(apache) == {0: 170, 1: 1})
    # What cannot be read yet is no lag, or the worker would be restarted as stalled.
    worker.until(lambda: counted(port, "ionstream_consumer_lag") == 0)
    producer.commit_transaction(PATIENCE)
    worker.until(lambda: committed(apache) == {0: 172, 1: 1})
    assert "Lost" not in worker.end(signal.SIGTERM)

    expected = [(codec, seq) for codec in codecs for seq in range(1, 21)]
    expected += [("committed", seq) for seq in range(1, 61) if (seq - 1) // 2 % 3 != 2]
    assert labeled(apache) == sorted([*expected, ("added", 1), ("open", 1)])
    (segment,) = apache.log_sizes(apache.topics.labels)
    assert segment.read_bytes()[22] & 7 == 4, "the first batch's attributes name zstd"


def test_expiry_is_counted_before_the_first_commit_and_while_running(one_partition, start):
    apache, port = one_partition, free_port()
    particles, producer = TopicPartition(apache.topics.particles, 0), outsider(apache)
    send(producer, apache, "site", range(1, 11))
    with administer(apache) as admin:
        admin.delete_records({particles: 7})
        worker = start("worker", "--broker", apache.address, "--web-port", port)
        worker.until(lambda: committed(apache) == {0: 10})
        assert counted(port, "ionstream_expired_total") == 7
        os.kill(worker.popen.pid, signal.SIGSTOP)
        # A fetch that was under way may still bring the first of these.
        for seq in range(11, 21):
            send(producer, apache, "site", [seq])
        admin.delete_records({particles: 19})
        os.kill(worker.popen.pid, signal.SIGCONT)
    worker.until(lambda: committed(apache) == {0: 20})
    assert counted(port, "ionstream_expired_total") == 20 - len(labeled(apache)) > 7


def test_a_worker_that_may_not_use_its_group_says_so_and_exits(apache, start):
    allow_only(apache, ResourceType.GROUP, apache.topics.worker_group, ACLOperation.DESCRIBE)
    allow_only(
        apache, ResourceType.GROUP, other := f"{apache.topics.prefix}-b.workers", ACLOperation.READ, "someone-else"
    )
    first = start("worker", "--broker", apache.address)
    second = start("worker", "--broker", apache.address, "--output-prefix", other.removesuffix(".workers"))
    assert f"not authorized to read group {apache.topics.worker_group}" in first.end(expect=1)
    assert f"not authorized to read group {other}" in second.end(expect=1)


def test_sigterm_leaves_a_backlog_of_packs_to_the_next_worker_which_needs_no_read_on_results(one_partition, start):
    apache, port = one_partition, free_port()
    allow_only(apache, ResourceType.TOPIC, apache.topics.transactions, ACLOperation.WRITE)
    pack = b"\n".join(b'{"source":"site","seq":%d,"peaks":[[23,1]]}' % seq for seq in range(1, 1_001))
    produce(apache, apache.topics.particles, [pack] * 300)
    first = start("worker", "--broker", apache.address, "--web-port", port)
    first.until(lambda: counted(port, "ionstream_particles_total"))
    first.end(signal.SIGTERM)
    done = committed(apache)[0]
    assert 0 < done < 200
    assert len(labeled(apache)) == done * 1_000
    second = start("worker", "--broker", apache.address, "--web-port", port)
    second.until(lambda: counted(port, "ionstream_particles_total"))
    output = second.end(signal.SIGTERM)
    assert f"Without Read on {apache.topics.transactions}" in output
    assert "lost" not in output.lower()


def test_a_worker_starts_with_the_last_activation_that_fits_and_names_its_instruments(apache, start):
    old = library_of({"Na+": {23: 1}, "Pb+": {208: 1}})
    fits = library_of({"Na+": {23: 1}, "K+": {39: 1}, "Pb+": {208: 1}})
    unfit = [library_of({"Na+": {23: 1}}), library_of({"K+": {39: 1}})]
    with open_catalog(Connection(broker=apache.address), apache.topics, Stop()) as catalog:
        for library in (old, fits, *unfit):
            catalog.publish(library)
            catalog.activate(library.version)
    port = free_port()
    worker = start("worker", "--broker", apache.address, "--ions", "Pb+,Na+", "--web-port", port)
    produce(apache, apache.topics.particles, [b'{"source":"a@1","seq":1,"instrument":"roof","peaks":[[23,1]]}'])
    worker.until(lambda: counted(port, "ionstream_instrument_last_seen_timestamp_seconds", instrument="roof"))
    assert counted(port, "ionstream_library_info", version=fits.version) == 1
    assert counted(port, "ionstream_library_refusals_total") == 2
    assert f"Refused library {unfit[1].version} and kept {fits.version}" in worker.end(signal.SIGTERM)


def test_the_shipped_node_flushes_every_message(tmp_path):
    node = ApacheKafka(tmp_path, as_shipped=True)
    try:
        with administer(node) as admin:
            found = admin.describe_configs([ConfigResource("topic", node.topics.particles)], config_filter="all")
    finally:
        node.kill()
    assert found["topic"][node.topics.particles]["flush.messages"]["value"] == "1"
