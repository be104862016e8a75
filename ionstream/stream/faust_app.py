"""A Faust app set up for this project. Every workaround for Faust's own behaviour is here."""

import asyncio
import logging
import os
import threading
from collections.abc import Callable

import aiokafka
import faust
import mode
from faust.transport.drivers import aiokafka as driver

from ionstream.stream.clients import BATCH_BYTES, FETCH_WAIT_MS
from ionstream.stream.connection import Connection, StreamError
from ionstream.stream.topics import Topics

_EXIT_SECONDS = 5

log = logging.getLogger(__name__)


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    def _create_consumer(self, loop: asyncio.AbstractEventLoop) -> aiokafka.AIOKafkaConsumer:
        # Faust fixes the fetch wait at 1.5 s, and the embedded broker holds new messages back for part of that.
        consumer = super()._create_consumer(loop)
        consumer._fetch_max_wait_ms = FETCH_WAIT_MS
        return consumer


class _Consumer(driver.Consumer):
    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)


class _Transport(driver.Transport):
    Consumer = _Consumer


class _App(faust.App):
    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self, loop=self.loop)

    def _create_directories(self) -> None:
        """Faust makes folders for tables in the working directory, even for an app that has none."""


class _Worker(faust.Worker):
    on_ready: Callable[[], None]

    async def on_startup_finished(self) -> None:
        self.on_ready()

    async def _sentinel_task(self) -> None:
        """Faust sleeps here for a second before it closes its loop."""


def make_app(connection: Connection, topics: Topics) -> faust.App:
    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    return _App(
        topics.worker_group,
        loop=loop,
        broker=[f"kafka://{server}" for server in connection.servers],
        # With the JSON codec one bad message stalls the worker, and nothing is logged.
        key_serializer="raw",
        value_serializer="raw",
        # The default supervisor restarts a failed agent in place, which loses its batch or freezes commits.
        agent_supervisor=mode.CrashingSupervisor,
        # The default of a minute is how long a crashed worker's partitions would wait.
        broker_session_timeout=6,
        broker_heartbeat_interval=1,
        broker_commit_interval=1,
        consumer_auto_offset_reset="earliest",
        producer_acks=-1,
        producer_request_timeout=connection.timeout,
        producer_max_batch_size=min(BATCH_BYTES, topics.max_value_bytes),
        producer_max_request_size=topics.max_message_bytes,
        # There are no tables to recover, and `clients.ensure_topics` makes the topics.
        stream_recovery_delay=0,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )


def exit_soon(reason: str) -> None:
    """Call before crashing the app: Faust's shutdown can wait for ever on a broker that has gone."""

    def leave() -> None:
        log.error("error: %s", reason)
        os._exit(1)

    timer = threading.Timer(_EXIT_SECONDS, leave)
    timer.daemon = True
    timer.start()


def run_app(app: faust.App, on_ready: Callable[[], None]) -> None:
    """Run until SIGINT or SIGTERM. If the app crashes, raise StreamError."""
    app.finalize()
    worker = _Worker(app, loop=app.loop, quiet=True, redirect_stdouts=False, override_logging=False)
    worker.on_ready = on_ready
    worker.spinner = None
    # Unlike `execute_from_commandline`, this neither prints a traceback nor exits the process.
    try:
        try:
            app.loop.run_until_complete(worker.start())
        finally:
            worker.stop_and_shutdown()
    except StreamError:
        raise
    except Exception as error:
        raise StreamError(f"the worker failed: {error!r}") from error
