"""The plain clients, on Apache Kafka."""

import time
from contextlib import closing

from ionstream.stream.transport.clients import make_producer
from ionstream.stream.transport.connection import Connection
from tests.stream.rig import administer, wait_for


def test_a_producer_rests_while_a_partition_has_no_leader(apache, monkeypatch):
    with (
        administer(apache) as admin,
        closing(make_producer(Connection(broker=apache.address), apache.topics)) as producer,
    ):
        producer.send(apache.topics.particles, b"{}").get(30)
        asked, ask = [], producer._metadata.request_update
        monkeypatch.setattr(producer._metadata, "request_update", lambda: asked.append(1) or ask())
        admin.delete_topics([apache.topics.particles])
        wait_for(lambda: len(asked) > 10)
        before, began = len(asked), time.monotonic()
        wait_for(lambda: len(asked) > before + 30)
        assert (len(asked) - before) / (time.monotonic() - began) < 200  # a slow machine only lowers it
