"""A Faust app set up for this project. Every workaround for Faust's own behaviour is here."""

import asyncio
import logging
import os
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import aiokafka
import faust
import mode
from faust.tables import TableManager
from faust.transport.drivers import aiokafka as driver

from ionstream.stream.clients import BATCH_BYTES, FETCH_WAIT_MS
from ionstream.stream.connection import Connection, StreamError
from ionstream.stream.security import Security
from ionstream.stream.topics import Topics

_CRASH_SECONDS = 5
_STOP_SECONDS = 20

log = logging.getLogger(__name__)
# A subclass would log under this module's name, as if Faust's chatter were this package's messages.
_FAUST_LOG = logging.getLogger("faust")
# aiokafka logs dozens of errors a second while a broker is away. The worker's topic check says so once.
logging.getLogger("aiokafka").setLevel(logging.CRITICAL)


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    logger = _FAUST_LOG

    def _create_consumer(self, loop: asyncio.AbstractEventLoop) -> aiokafka.AIOKafkaConsumer:
        # Faust fixes the fetch wait at 1.5 s, and the embedded broker holds new messages back for part of that.
        consumer = super()._create_consumer(loop)
        consumer._fetch_max_wait_ms = FETCH_WAIT_MS
        return consumer

    async def on_thread_stop(self) -> None:
        # Closing a consumer that is retrying a fetch lets a cancellation escape, and Faust then waits for ever.
        with suppress(asyncio.CancelledError):
            await super().on_thread_stop()


class _Consumer(driver.Consumer):
    logger = _FAUST_LOG

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)


class _Transport(driver.Transport):
    Consumer = _Consumer


class _NoTables(TableManager):
    logger = _FAUST_LOG

    async def on_start(self) -> None:
        """As Faust's own, without the second that it waits for tables to be declared."""
        await self._update_channels()
        await self.recovery.start()


class _App(faust.App):
    logger = _FAUST_LOG
    failure: Exception | None = None

    async def crash(self, reason: BaseException) -> None:
        # A crash cancels the agent, and Faust then reports that cancellation in place of the cause.
        if self.failure is None and isinstance(reason, Exception):
            self.failure = reason
        await super().crash(reason)

    def _new_transport(self) -> _Transport:
        return _Transport(self.conf.broker_consumer, self, loop=self.loop)

    def _create_directories(self) -> None:
        """Faust makes folders for tables in the working directory, even for an app that has none."""


class _Worker(faust.Worker):
    logger = _FAUST_LOG
    on_ready: Callable[[], None]

    async def on_startup_finished(self) -> None:
        self.on_ready()

    def _schedule_shutdown(self, signal: signal.Signals) -> None:
        exit_soon(
            f"the worker did not stop within {_STOP_SECONDS} s; the next one repeats its last batch", _STOP_SECONDS
        )
        super()._schedule_shutdown(signal)

    async def _sentinel_task(self) -> None:
        """Faust sleeps here for a second before it closes its loop."""


def _credentials(security: Security) -> faust.SASLCredentials | faust.SSLCredentials | None:
    context = security.ssl_context()
    if security.mechanism:
        return faust.SASLCredentials(
            username=security.username,
            password=security.password,
            mechanism=security.mechanism.upper(),
            ssl_context=context,
        )
    return faust.SSLCredentials(context) if context else None


def make_app(connection: Connection, topics: Topics) -> faust.App:
    loop = asyncio.new_event_loop()
    asyncio.set_event_loop(loop)
    return _App(
        topics.worker_group,
        loop=loop,
        broker=[f"kafka://{server}" for server in connection.servers],
        broker_credentials=_credentials(connection.security),
        # With the JSON codec one bad message stalls the worker, and nothing is logged.
        key_serializer="raw",
        value_serializer="raw",
        # The default supervisor restarts a failed agent in place, which loses its batch or freezes commits.
        agent_supervisor=mode.CrashingSupervisor,
        broker_session_timeout=connection.session_timeout,
        broker_heartbeat_interval=connection.session_timeout / 6,
        broker_commit_interval=1,
        # Faust counts messages, not bytes, and a message may be a pack of a thousand particles.
        stream_buffer_maxsize=512,
        consumer_auto_offset_reset="earliest",
        producer_acks=-1,
        producer_request_timeout=connection.timeout,
        producer_max_batch_size=min(BATCH_BYTES, topics.max_value_bytes),
        producer_max_request_size=topics.max_message_bytes,
        # There are no tables to recover, and `clients.ensure_topics` makes the topics.
        TableManager=_NoTables,
        stream_recovery_delay=0,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )


def committed_offsets(app: faust.App) -> dict[int, int]:
    """By partition, where the worker group has got to. Faust keeps this, but does not offer it."""
    known = app.consumer._committed_offset  # type: ignore[attr-defined]
    return {tp.partition: offset for tp, offset in known.items() if offset is not None}


def fetch_positions(app: faust.App) -> dict[int, tuple[int, int]]:
    """For each partition of this worker, how far it has been fetched and where it ends.

    Read straight off aiokafka: Faust's own `position` waits on the consumer's thread, and raises during a rebalance.
    """
    consumer: Any = app.consumer._thread._consumer  # type: ignore[attr-defined]
    assignment = getattr(consumer and consumer._subscription.subscription, "assignment", None)
    states = {tp.partition: assignment.state_value(tp) for tp in assignment.tps} if assignment else {}
    places = {partition: (state._position, state.highwater) for partition, state in states.items()}
    return {partition: place for partition, place in places.items() if None not in place}


def exit_soon(reason: str, seconds: float = _CRASH_SECONDS) -> None:
    """Call before the app stops or crashes: Faust's shutdown can wait for ever on a broker that has gone."""

    def leave() -> None:
        log.error("error: %s", reason)
        os._exit(1)

    timer = threading.Timer(seconds, leave)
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
    except (Exception, asyncio.CancelledError) as error:
        cause = getattr(app, "failure", None) or error
        raise cause if isinstance(cause, StreamError) else StreamError(f"the worker failed: {cause!r}") from None
