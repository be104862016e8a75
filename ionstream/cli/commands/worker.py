"""`ionstream worker`: label the particle topic."""

from typing import Annotated

import typer

from ionstream.cli.console.terminal import show_log
from ionstream.cli.flags.labeling import LabelingFlags
from ionstream.cli.flags.stream import StreamFlags, WebFlags
from ionstream.cli.garbage import collect_steadily
from ionstream.stream.worker.options import ACTIVE, DEFAULT_STALL_SECONDS, LOCAL, WorkerOptions


def worker(
    stream_flags: StreamFlags,
    labeling_flags: LabelingFlags,
    web: WebFlags,
    library_version: Annotated[
        str,
        typer.Option(
            metavar="ID",
            help=f"{ACTIVE}: follow `library activate`, with --library until then. {LOCAL}: always --library. "
            "An id: always that published version.",
            rich_help_panel="Labeling",
        ),
    ] = ACTIVE,
    stall_seconds: Annotated[
        float,
        typer.Option(
            metavar="SECONDS",
            help="/healthz fails after this long with work but no progress.",
            rich_help_panel="Metrics",
        ),
    ] = DEFAULT_STALL_SECONDS,
) -> None:
    """Label particles from the broker until stopped. Several workers share the work."""
    connection, topics = stream_flags.connection(), stream_flags.topics()
    options = WorkerOptions(
        library_version=library_version, stall_seconds=stall_seconds, web_host=web.web_host, web_port=web.web_port
    )
    labeler = labeling_flags.labeler()
    from ionstream.stream.worker.agent import run_worker

    show_log()
    collect_steadily()
    run_worker(connection, topics, labeler, options)
