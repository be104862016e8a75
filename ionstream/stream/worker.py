"""The worker: a Faust agent that turns particles into label sets and transactions, each at least once."""

import asyncio
import logging
import pickle
import signal
import sys
import time
from collections import ChainMap, deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Any

import faust
from aiokafka.errors import KafkaError

from ionstream.errors import IonstreamError
from ionstream.labeling.labeler import Labeler
from ionstream.stream.batches import Outcome, Output, label_messages
from ionstream.stream.clients import TopicState, ensure_topics
from ionstream.stream.connection import Connection, StreamError
from ionstream.stream.dead_letters import ORIGIN_HEADER, Message
from ionstream.stream.faust_app import committed_offsets, exit_soon, fetch_positions, make_app, run_app
from ionstream.stream.health import Health
from ionstream.stream.limits import fit_messages
from ionstream.stream.metrics import Metrics
from ionstream.stream.probes import probe_routes
from ionstream.stream.stopping import Stop, Stopped, stop_on_signals
from ionstream.stream.switch import Switch, follow_libraries
from ionstream.stream.topics import Topics
from ionstream.stream.worker_options import WorkerOptions
from ionstream.web import serve_routes

_BATCH_SIZE = 256
_BATCH_WAIT_SECONDS = 0.02
_TOPIC_CHECK_SECONDS = 2
_LAG_SECONDS = 0.5

log = logging.getLogger(__name__)


def run_worker(connection: Connection, topics: Topics, labeler: Labeler, options: WorkerOptions) -> None:
    """Label until SIGINT or SIGTERM. On a failure, raise StreamError: a new worker takes up the unfinished batch."""
    metrics, health = Metrics(), Health(options.stall_seconds)
    with stop_on_signals() as stop, ExitStack() as stack:
        if options.web_port is not None:
            url = stack.enter_context(
                serve_routes(probe_routes(metrics, health), options.web_host, options.web_port, "--web-port")
            )
            log.info("Metrics are at %s/metrics", url)
        known = ensure_topics(connection, topics, stop)
        libraries = follow_libraries(connection, topics.for_libraries(), labeler, options.library_version, stop)
        switch = stack.enter_context(libraries)
        topics = fit_messages(connection, topics, [topics.labels, topics.transactions, topics.dead_letters])
        stack.callback(stop.request)
        metrics.switch = switch
        app = make_app(connection, topics)
        agent = _Agent(app, topics, switch, metrics, health)

        @app.agent(app.topic(topics.particles, value_type=bytes), name="label")
        async def label(stream: faust.StreamT) -> None:
            try:
                await agent.label_stream(stream)
            except Exception as error:
                exit_soon(f"the worker failed: {error!r}")
                raise

        @app.task
        async def watch_topics() -> None:
            try:
                await agent.watch_topics(connection, known, stop)
            except Stopped:
                # The signal came just before Faust took over the handlers.
                signal.raise_signal(stop.signal_number)
            except StreamError as error:
                exit_soon(str(error))
                await app.crash(error)

        @app.task
        async def watch_lag() -> None:
            await agent.watch_lag()

        def on_ready() -> None:
            health.started()
            log.info("Labeling %s with library %s.", topics.particles, switch.labeler.library.version)

        run_app(app, on_ready)


class _Agent:
    def __init__(self, app: faust.App, topics: Topics, switch: Switch, metrics: Metrics, health: Health) -> None:
        self._app, self._topics, self._switch, self._metrics, self._health = app, topics, switch, metrics, health
        # One thread, because each thread that labels has scratch space of its own.
        self._thread = ThreadPoolExecutor(1, "label")
        self._finished: dict[int, int] = {}  # by partition: the offset after the last one labeled
        self._expected: dict[int, int] = {}  # by partition: the offset that should come next
        self._in_hand: deque[dict[int, int]] = deque()  # each unfinished batch's first offsets, by partition

    async def label_stream(self, stream: Any) -> None:
        """Label one batch while the last is being delivered. Deliveries never overlap, so neither do their acks."""
        size = self._switch.labeler.settings.batch_size(_BATCH_SIZE)
        delivering: asyncio.Task[None] | None = None
        async for taken in stream.noack_take(size, within=_BATCH_WAIT_SECONDS):
            for events in _batches(taken, size):
                with self._health.batch():
                    started = time.perf_counter()
                    messages = [_plain(event.message) for event in events]
                    self._report_gaps(messages)
                    self._in_hand.append({message.partition: message.offset for message in reversed(messages)})
                    outcome = await self._app.loop.run_in_executor(
                        self._thread, label_messages, messages, self._switch.labeler, self._topics
                    )
                    labeled = time.perf_counter()
                    if delivering:
                        await delivering
                delivering = asyncio.create_task(self._finish(stream, events, outcome, started, labeled))

    async def _finish(self, stream: Any, events: list[Any], outcome: Outcome, started: float, labeled: float) -> None:
        """Acknowledge a message only once the broker holds its outputs. `take` would even after an exception."""
        try:
            await _deliver(self._app, outcome.outputs)
            for event in events:
                await stream.ack(event)
            self._finished |= {event.message.partition: event.message.offset + 1 for event in events}
            self._in_hand.popleft()
            self._metrics.count(outcome, labeled - started, time.perf_counter() - started)
        except Exception as error:
            # No later batch may come to await this one.
            exit_soon(f"the worker failed: {error!r}")
            await self._app.crash(error)
            raise

    def _report_gaps(self, messages: Sequence[Message]) -> None:
        """Kafka's clients skip in silence what retention has deleted. A gap of one is a transaction's marker."""
        for partition, committed in committed_offsets(self._app).items():
            self._expected[partition] = max(committed, self._expected.get(partition, 0))
        for topic, partition, offset, *_ in messages:
            if (gap := offset - self._expected.get(partition, offset)) > 1:
                log.error(
                    "Lost %d messages of %s partition %d: deleted before they were labeled.", gap, topic, partition
                )
                self._metrics.expired.inc(gap)
            self._expected[partition] = offset + 1

    async def watch_topics(self, connection: Connection, known: dict[str, TopicState], stop: Stop) -> None:
        """Faust silently drops offsets below those that it has read, which is all of a topic that starts again."""
        while True:
            await asyncio.sleep(_TOPIC_CHECK_SECONDS)
            found = await asyncio.to_thread(ensure_topics, connection, self._topics, stop)
            self._health.broker_answered()
            for name in (self._topics.particles, self._topics.libraries):
                if found[name].id != known[name].id:
                    raise StreamError(
                        f"topic {name} was made anew, as when the embedded broker restarts: start the worker again"
                    )
            self._switch.check()

    async def watch_lag(self) -> None:
        while True:
            await asyncio.sleep(_LAG_SECONDS)
            finished, self._finished = ChainMap(*self._in_hand, self._finished), {}
            # A partition with no fresh results counts from what was fetched: another worker may have had it since.
            self._metrics.lag = {
                partition: max(end - finished.get(partition, fetched), 0)
                for partition, (fetched, end) in fetch_positions(self._app).items()
            }
            self._health.saw_lag(sum(self._metrics.lag.values()))


def _batches(events: list[Any], size: int) -> Iterator[list[Any]]:
    """Whole messages, about `size` particles at a time, however many each message packs."""
    start = particles = 0
    for stop, event in enumerate(events, start=1):
        particles += 1 + (event.message.value or b"").count(b"\n")
        if particles >= size or stop == len(events):
            yield events[start:stop]
            start, particles = stop, 0


def _plain(message: Any) -> Message:
    timestamp_ms = round((message.timestamp or 0) * 1000)
    origin = dict(message.headers or ()).get(ORIGIN_HEADER) or b""
    return Message(message.topic, message.partition, message.offset, timestamp_ms, message.value or b"", origin)


async def _deliver(app: faust.App, outputs: Sequence[Output]) -> None:
    """Faust flushes before it commits but never checks that a send succeeded, so await each one."""
    try:
        deliveries = [await app.producer.send(topic, key, value, None, None, None) for topic, key, value in outputs]
        await asyncio.gather(*deliveries)
    except KafkaError as error:
        raise StreamError(f"the broker did not take a batch of results: {error!r}") from error


def _main() -> None:
    """The worker of `pipeline`, which hands over the library itself, so a file edited meanwhile changes nothing."""
    connection, topics, library, settings, web = pickle.load(sys.stdin.buffer)
    try:
        run_worker(connection, topics, Labeler(library, settings), WorkerOptions(**web))
    except IonstreamError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _main()
