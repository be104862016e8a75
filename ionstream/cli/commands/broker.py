"""`ionstream broker`: the embedded Kafka broker."""

from contextlib import closing
from typing import Annotated

import typer

from ionstream.cli.console.terminal import say
from ionstream.stream.transport.connection import DEFAULT_PORT, LOOPBACK


def broker(
    port: Annotated[
        int, typer.Option(help="The port to listen on; 0 for any free one.", metavar="P", min=0, max=65535)
    ] = DEFAULT_PORT,
    host: Annotated[
        str, typer.Option("--host", help="The address to listen on. There is no authentication.", metavar="HOST")
    ] = LOOPBACK,
    advertise: Annotated[
        str | None, typer.Option(help="The host name that clients should use, if not --host.", metavar="HOST")
    ] = None,
) -> None:
    """Run a small Kafka broker for trials and replays. It keeps nothing across a restart."""
    from ionstream.stream.embedded.broker import EmbeddedBroker
    from ionstream.stream.stopping import stop_on_signals

    with stop_on_signals() as stop, closing(EmbeddedBroker(host=host, port=port, advertise=advertise)) as running:
        say(
            f"The broker is listening at {running.connection.broker}. Ctrl-C stops it.\n"
            "It holds every message in memory and keeps nothing across a restart. "
            "For continuous monitoring, use Apache Kafka."
        )
        while not stop:
            running.check()
            stop.sleep(0.2)
