"""A cluster that grows: more partitions, and more nodes."""

import json
import shutil
import signal
from contextlib import ExitStack, closing, suppress

from kafka import KafkaAdminClient
from kafka.errors import KafkaError

from ionstream.stream.stopping import Stop
from ionstream.stream.transport.clients import ensure_topics
from ionstream.stream.transport.connection import Connection
from ionstream.stream.transport.topics import Topics
from tests.stream.apache import ApacheKafka
from tests.stream.rig import administer, consume, wait_for


def test_a_running_source_uses_added_partitions(apache, start):
    topic = apache.topics.particles
    source = start("simulate", "--broker", apache.address, "--partitions", 1, "--instrument", "Roof 1")

    def filled():
        return [segment for segment, size in apache.log_sizes(topic).items() if size]

    source.until(filled)
    with administer(apache) as admin:
        admin.create_partitions({topic: 3})
    # Kafka's clients look again after five minutes by default, which is longer than this waits.
    source.until(lambda: len(filled()) == 3)
    source.end(signal.SIGTERM)
    assert all(json.loads(message.value)["instrument"] == "Roof 1" for message in consume(apache, topic))


def test_a_node_that_is_down_still_gets_replicas_and_fewer_than_three_get_a_warning(tmp_path, caplog):
    with ExitStack() as stack:
        first = ApacheKafka(tmp_path / "1", {"broker.session.timeout.ms": 2_000})
        stack.callback(first.kill)

        def join(number):
            (tmp_path / f"{number}/data").mkdir(parents=True)
            shutil.copy(first.folder / "data/cluster-id", tmp_path / f"{number}/data")
            properties = {
                "process.roles": "broker",
                "node.id": number,
                "controller.quorum.voters": f"1@127.0.0.1:{first.controller_port}",
                "listeners": "PLAINTEXT://127.0.0.1:{port}",
            }
            node = ApacheKafka(tmp_path / str(number), properties)
            stack.callback(node.kill)
            return node

        def admin():
            return closing(KafkaAdminClient(bootstrap_servers=first.address))

        def await_live_nodes(count):
            def live():
                # The client may pick the node that has just died.
                with suppress(KafkaError), admin() as asking:
                    return sum(not node["is_fenced"] for node in asking.describe_cluster()["brokers"])

            wait_for(lambda: live() == count)

        def replicas_of_new(prefix):
            topics = Topics(prefix=prefix, partitions=2)
            ensure_topics(Connection(broker=first.address), topics, Stop())
            with admin() as asking:
                return {len(each["replica_nodes"]) for each in asking.describe_topics([topics.labels])[0]["partitions"]}

        second = join(2)
        await_live_nodes(2)
        second.kill()
        await_live_nodes(1)
        assert replicas_of_new("site") == {2}
        assert "with a replication of only 2" in caplog.text
