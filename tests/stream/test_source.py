import subprocess
from collections import Counter
from contextlib import closing

from kafka import TopicPartition

from ionstream.stream.clients import ensure_topics, make_consumer
from ionstream.stream.connection import Connection
from ionstream.stream.stopping import Stop
from ionstream.stream.topics import Topics
from tests.stream.rig import free_port, particle_line, wait_for, write_particles


def consume(broker, count):
    connection, topics, found = Connection(broker=broker.address), Topics(), []
    partitions = ensure_topics(connection, topics, Stop())[topics.particles].partitions
    with closing(make_consumer(connection)) as consumer:
        consumer.assign([TopicPartition(topics.particles, index) for index in range(partitions)])

        def has_all():
            found.extend(message for batch in consumer.poll(100).values() for message in batch)
            return len(found) >= count

        wait_for(has_all)
    return found


def test_one_instruments_particles_spread_over_the_partitions(broker, cli):
    assert ": 300." in cli("simulate", "--broker", broker.address, "--count", 300, "--partitions", 3).stderr
    spread = Counter(message.partition for message in consume(broker, 300))
    assert len(spread) == 3
    assert min(spread.values()) > 50


def test_replay_fails_when_a_delivery_does(broker, start):
    replay = start("replay", "-", "--broker", broker.address, "--broker-timeout", 2, stdin=subprocess.PIPE)
    replay.popen.stdin.write(particle_line(1) + b"\n")
    replay.popen.stdin.flush()
    consume(broker, 1)
    broker.kill()
    replay.popen.stdin.write(particle_line(2) + b"\n")
    replay.popen.stdin.flush()
    assert "did not take particle" in replay.end(expect=1)


def test_a_missing_broker_is_named(cli, tmp_path):
    address = f"127.0.0.1:{free_port()}"
    done = cli("replay", write_particles(tmp_path / "in", 1), "--broker", address, "--broker-timeout", 1, expect=1)
    assert f"cannot use the broker at {address}" in done.stderr
