"""One power cut of Apache Kafka under two sites: one whose worker was down, and one whose worker stayed up."""

import json
import os
import signal
from contextlib import closing
from dataclasses import replace

from kafka import TopicPartition
from kafka.structs import OffsetAndMetadata

from ionstream.stream.stopping import Stop
from ionstream.stream.transport.clients import ensure_topics, make_producer
from ionstream.stream.transport.connection import Connection
from ionstream.stream.transport.library_topic import open_catalog
from tests.labeling.reference import library_of
from tests.stream.rig import PATIENCE, administer, committed, consume, free_port, particle_line
from tests.stream.station import counted

# What the cut does to each partition.
REGROWN, SHORTER, RESULTS_ONLY, UNMARKED = range(4)


class Site:
    def __init__(self, apache, name, start):
        self.address = apache.address
        self.topics = replace(apache.topics, prefix=f"{apache.topics.prefix}-{name}", partitions=4)
        self.connection = Connection(broker=self.address)
        self.port = free_port()
        self._start = start
        ensure_topics(self.connection, self.topics, Stop())

    def start_worker(self):
        flags = ("--topic-prefix", self.topics.prefix, "--web-port", self.port, "--broker-timeout", PATIENCE)
        self.worker = self._start("worker", "--broker", self.address, *flags)

    def send(self, source, counts):
        """So many particles to each partition."""
        with closing(make_producer(self.connection, self.topics)) as producer:
            for partition, count in enumerate(counts):
                for seq in range(1, count + 1):
                    line = particle_line(seq, f"{source}{partition}")
                    producer.send(self.topics.particles, line, partition=partition).get(PATIENCE)

    def await_commits(self, offsets):
        self.worker.until(lambda: committed(self) == dict(enumerate(offsets)))

    def identities(self, topic):
        found = (json.loads(message.value) for message in consume(self, topic))
        return {(record["source"], record["seq"]) for record in found}

    def activate(self, library):
        with open_catalog(self.connection, self.topics, Stop()) as catalog:
            catalog.publish(library)
            catalog.activate(library.version)

    def await_library(self, library):
        self.worker.until(lambda: counted(self.port, "ionstream_library_info", version=library.version))

    def cut_sizes(self, apache):
        sizes = apache.log_sizes(self.topics.particles, self.topics.labels, self.topics.libraries)
        spared = f"{self.topics.particles}-{RESULTS_ONLY}"
        return {segment: size for segment, size in sizes.items() if segment.parent.name != spared}


def test_every_particle_that_the_broker_holds_after_a_power_cut_gets_its_results(apache, start):
    down, up = sites = Site(apache, "down", start), Site(apache, "up", start)
    lost_library, later_library = library_of({"Na+": {23: 1}}), library_of({"K+": {39: 1}})
    for site in sites:
        site.start_worker()
        site.send("kept", [20] * 4)
    for site in sites:
        site.await_commits([20] * 4)
    sizes = down.cut_sizes(apache) | up.cut_sizes(apache)
    up.activate(lost_library)
    up.await_library(lost_library)
    for site in sites:
        site.send("cut", [10] * 4)
        site.await_commits([30] * 4)
    down.worker.end(signal.SIGTERM)
    with administer(down) as admin:
        as_released = {TopicPartition(down.topics.particles, UNMARKED): OffsetAndMetadata(30, "", -1)}
        admin.alter_group_offsets(down.topics.worker_group, as_released)

    apache.power_cut(sizes)
    # Held, so that the logs have grown past its offsets before it reads again.
    os.kill(up.worker.popen.pid, signal.SIGSTOP)
    apache.start()
    for site in sites:
        site.send("new", [16, 4, 0, 4])
    up.activate(later_library)
    os.kill(up.worker.popen.pid, signal.SIGCONT)
    down.start_worker()

    up.await_library(later_library)
    for site in sites:
        site.await_commits([36, 24, 30, 24])
        held = site.identities(site.topics.particles)
        assert len(held) == 114
        site.worker.until(lambda site=site, held=held: site.identities(site.topics.labels) >= held)
        assert site.identities(site.topics.transactions) >= held
    # An offset without marks shows only how far it lies past the end, and nothing of the results.
    for site, particles, labels in ((up, (3, 30), (4, 40)), (down, (3, 26), (3, 30))):
        for kind, counts in {"particles": particles, "labels": labels, "transactions": (0, 0)}.items():
            names = ("ionstream_log_cuts_total", "ionstream_cut_messages_total")
            assert tuple(counted(site.port, name, topic=getattr(site.topics, kind)) for name in names) == counts
        assert counted(site.port, "ionstream_expired_total") == 0
        assert f"lost the last 10 messages of {site.topics.particles} partition {REGROWN}" in site.worker.output
        site.worker.end(signal.SIGTERM)
