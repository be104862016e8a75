"""Today's processes carry on from the topics, the recording and the checkpoint of release 0.1.0."""

import hashlib
import json
import signal
import sqlite3
from contextlib import closing

import pytest
from kafka import KafkaAdminClient, KafkaProducer

from tests.released import surface
from tests.released.kept import STORED, assert_holds, parse, promised, recorded
from tests.stream.rig import PATIENCE, administer, consume, free_port, produce

HELD = json.loads((STORED / "topics.json").read_text())
FILES = ("labels.jsonl", "transactions.jsonl", "dead-letters.jsonl")


@pytest.fixture(autouse=True)
def _one_partition(monkeypatch, broker):
    """As the release's topics had, so that its offsets hold."""
    with closing(KafkaAdminClient(bootstrap_servers=broker.address)) as admin:
        admin.create_topics({topic: {"num_partitions": 1, "replication_factor": 1} for topic in HELD})
    monkeypatch.setenv("IONSTREAM_BROKER", broker.address)


def restore(broker, *topics):
    with closing(KafkaProducer(bootstrap_servers=broker.address, enable_idempotence=False)) as producer:
        for topic in topics:
            for key, value in HELD[topic]:
                producer.send(topic, value.encode(), key=key and key.encode()).get(PATIENCE)


def topic_id(broker, topic):
    """A broker draws its ids at random, so they are the one thing that these tests change in the stored state."""
    with administer(broker) as admin:
        return str(admin.describe_topics([topic])[0]["topic_id"])


def update(path, statement, *values):
    with closing(sqlite3.connect(path)) as database, database:
        assert database.execute(statement, values).rowcount == 1


def on_topic(broker, topic):
    return [record for message in consume(broker, topic) for record in parse(message.value)]


def then_on_topic(topic):
    return [record for _, value in HELD[topic] for record in parse(value)]


def test_a_worker_labels_the_released_messages_and_serves_the_released_routes(broker, start, stored):
    topics, http = broker.topics, promised("http")
    restore(broker, topics.libraries, topics.particles)
    ports = {"worker": free_port(), "monitor": free_port()}
    worker = start("worker", "--web-port", ports["worker"], "--max-labels", 5)
    monitor = start("monitor", "--monitor-port", ports["monitor"])
    for topic in (topics.labels, topics.transactions):
        then = then_on_topic(topic)
        worker.until(lambda topic=topic, then=then: len(on_topic(broker, topic)) >= len(then))
        assert_holds(on_topic(broker, topic), then, tolerance=2e-9)
    (letter,), (old_letter,) = on_topic(broker, topics.dead_letters), then_on_topic(topics.dead_letters)
    assert_holds(letter, old_letter | {key: letter[key] for key in ("timestamp_ms", "reason")})

    for name, process in (("worker", worker), ("monitor", monitor)):
        for route, content_type in http[name].items():
            answer = process.until(lambda name=name, route=route: surface.fetch(ports[name], route))
            assert answer[0] == content_type, route
            if route in http["keys"]:
                assert set(http["keys"][route]) <= json.loads(answer[1]).keys(), route
    worker.until(lambda: "consumer_lag{" in surface.fetch(ports["worker"], "/metrics")[1])
    metrics = surface.describe_metrics(surface.fetch(ports["worker"], "/metrics")[1])
    for name, (kind, labels) in http["metrics"].items():
        assert metrics[name][0] == kind, name
        assert set(labels) <= set(metrics[name][1]), name
    worker.end(signal.SIGTERM)


def test_the_library_topic_and_the_dead_letters_are_read(broker, stored, command):
    topics = broker.topics
    restore(broker, topics.libraries, topics.dead_letters)
    version = then_on_topic(topics.labels)[0]["library"]
    assert version in command("library", "versions")
    command("library", "fetch", version, "-o", "fetched.txt")
    assert (stored / "fetched.txt").read_text() == (stored / "library.txt").read_text()
    assert_holds(parse(command("dead-letters", "list", "--json")), then_on_topic(topics.dead_letters))
    command("dead-letters", "resend")
    assert [message.value for message in consume(broker, topics.particles)] == [b"not a particle"]


def test_stored_particles_are_sent_again(broker, stored, command):
    command("replay", "labels.jsonl")
    assert_holds(on_topic(broker, broker.topics.particles), parse((stored / "particles.jsonl").read_text()))
    command("simulate", "--generated", "generated", "--count", 4)
    made = parse((stored / "generated/particles.jsonl").read_text())
    assert [one["peaks"] for one in on_topic(broker, broker.topics.particles)[-4:]] == [one["peaks"] for one in made]


@pytest.mark.parametrize("same_topics", [True, False], ids=["same topics", "topics made anew"])
def test_the_recorder_carries_on_with_no_repeat(same_topics, broker, stored, start):
    topics, folder = broker.topics, stored / "recorded"
    outputs = (topics.labels, topics.transactions, topics.dead_letters)
    before = {name: recorded(folder, name) for name in FILES}
    assert [len(before[name]) for name in FILES] == [5, 5, 1]
    restore(broker, *outputs)
    for topic in outputs if same_topics else ():
        statement = "UPDATE offsets SET topic_id = ? WHERE topic = ?"
        update(folder / ".ionstream-state.sqlite", statement, topic_id(broker, topic), topic)
    # The recording has the first four of these particles, two of them in its closed part.
    later = {name: (stored / name).read_text().splitlines() for name in FILES[:2]}
    for topic, lines in zip(outputs, later.values(), strict=False):
        produce(broker, topic, [line.encode() for line in lines])

    output = start("record", "--out", folder, "--until-idle", 0.5).end()
    for name in FILES:
        assert recorded(folder, name) == before[name] + later.get(name, [])[4:]
    assert f"Repeats dropped: {8 if same_topics else 8 + 11}." in output


def test_watch_sends_only_the_row_that_came_after_its_checkpoint(broker, stored, start):
    topic = broker.topics.particles
    restore(broker, topic)
    # The release named a checkpoint so.
    digest = hashlib.sha256(ascii((str((stored / "raw").resolve()), broker.address, topic)).encode()).hexdigest()
    checkpoint = (stored / "checkpoint.sqlite").rename(stored / f"watch-{digest[:16]}.sqlite")
    update(checkpoint, "UPDATE destination SET id = ?", topic_id(broker, topic))

    start("watch", "raw", "--state-dir", stored, "--until-idle", 0).end()
    sent = [json.loads(message.value) for message in consume(broker, topic)[len(HELD[topic]) :]]
    last = json.loads(HELD[topic][-1][1])
    assert [(particle["source"], particle["seq"]) for particle in sent] == [(last["source"], 2)]
