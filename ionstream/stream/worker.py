"""The worker: a Faust agent that turns particles into label sets and transactions, each at least once."""

import asyncio
import logging
import pickle
import signal
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import faust
from aiokafka.errors import KafkaError

from ionstream.errors import IonstreamError
from ionstream.labeling.labeler import Labeler
from ionstream.labeling.settings import DEFAULT_WORK_BUDGET, Settings
from ionstream.stream.batches import Output, label_messages
from ionstream.stream.clients import TopicState, ensure_topics
from ionstream.stream.connection import LOOPBACK, Connection, StreamError
from ionstream.stream.dead_letters import Message
from ionstream.stream.faust_app import exit_soon, make_app, run_app
from ionstream.stream.metrics import Metrics, serve_metrics
from ionstream.stream.stopping import Stop, Stopped, stop_on_signals
from ionstream.stream.topics import Topics

_BATCH_SIZE = 500
_BATCH_WAIT_SECONDS = 0.02
_TOPIC_CHECK_SECONDS = 2

log = logging.getLogger(__name__)


def run_worker(
    connection: Connection, topics: Topics, labeler: Labeler, *, web_host: str = LOOPBACK, web_port: int | None = None
) -> None:
    """Label until SIGINT or SIGTERM. On a failure, raise StreamError: a new worker takes up the unfinished batch."""
    metrics = Metrics(labeler.library.version)
    with stop_on_signals() as stop, ExitStack() as stack:
        stack.callback(stop.request)
        if web_port is not None:
            log.info("Metrics are at %s", stack.enter_context(serve_metrics(metrics, web_host, web_port)))
        known = ensure_topics(connection, topics, stop)
        app = make_app(connection, topics)

        @app.agent(app.topic(topics.particles, value_type=bytes), name="label")
        async def label(stream: faust.StreamT) -> None:
            try:
                await _label_stream(app, stream, labeler, topics, metrics)
            except Exception as error:
                exit_soon(f"the worker failed: {error!r}")
                raise

        @app.task
        async def watch_topics() -> None:
            try:
                await _watch_topics(connection, topics, known, stop)
            except Stopped:
                # The signal came just before Faust took over the handlers.
                signal.raise_signal(stop.signal_number)
            except StreamError as error:
                exit_soon(str(error))
                await app.crash(error)

        run_app(app, lambda: log.info("Labeling %s with library %s.", topics.particles, labeler.library.version))


async def _label_stream(
    app: faust.App, stream: faust.StreamT, labeler: Labeler, topics: Topics, metrics: Metrics
) -> None:
    """Acknowledge a message only once the broker holds its outputs. `take` would do so even after an exception."""
    events: Sequence[Any]
    async for events in stream.noack_take(_batch_size(labeler.settings), within=_BATCH_WAIT_SECONDS):  # type: ignore[attr-defined]
        started = time.perf_counter()
        messages = [_plain(event.message) for event in events]
        outcome = await asyncio.to_thread(label_messages, messages, labeler, topics)
        await _deliver(app, outcome.outputs)
        for event in events:
            await stream.ack(event)
        metrics.count(outcome, time.perf_counter() - started)


def _batch_size(settings: Settings) -> int:
    """Smaller for slow settings, because stopping and handing over partitions both wait for the batch in hand."""
    if settings.backend == "highs":
        return 4
    return min(_BATCH_SIZE, _BATCH_SIZE * DEFAULT_WORK_BUDGET // settings.work_budget)


def _plain(message: Any) -> Message:
    timestamp_ms = round((message.timestamp or 0) * 1000)
    return Message(message.topic, message.partition, message.offset, timestamp_ms, message.value or b"")


async def _deliver(app: faust.App, outputs: Sequence[Output]) -> None:
    """Faust flushes before it commits but never checks that a send succeeded, so await each one."""
    try:
        deliveries = [await app.producer.send(topic, key, value, None, None, None) for topic, key, value in outputs]
        await asyncio.gather(*deliveries)
    except KafkaError as error:
        raise StreamError(f"the broker did not take a batch of results: {error!r}") from error


async def _watch_topics(connection: Connection, topics: Topics, known: dict[str, TopicState], stop: Stop) -> None:
    """Faust silently drops offsets below those that it has read, which is all of a topic that starts again."""
    while True:
        await asyncio.sleep(_TOPIC_CHECK_SECONDS)
        found = await asyncio.to_thread(ensure_topics, connection, topics, stop)
        if found[topics.particles].id != known[topics.particles].id:
            raise StreamError(
                f"topic {topics.particles} was made anew, as when the embedded broker restarts: start the worker again"
            )


def _main() -> None:
    """The worker of `pipeline`, which hands over the library itself, so a file edited meanwhile changes nothing."""
    connection, topics, library, settings, web = pickle.load(sys.stdin.buffer)
    try:
        run_worker(connection, topics, Labeler(library, settings), **web)
    except IonstreamError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _main()
