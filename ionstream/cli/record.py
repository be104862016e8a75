"""`ionstream record`: the output topics to files."""

import math
from contextlib import closing
from typing import Annotated

import typer

from ionstream.cli.garbage import collect_steadily
from ionstream.cli.progress import Progress
from ionstream.cli.stream_flags import OutFolder, StreamFlags, show_log
from ionstream.cli.terminal import say
from ionstream.errors import InputError, SettingsError


def record(
    out: OutFolder,
    stream_flags: StreamFlags,
    until_idle: Annotated[
        float | None, typer.Option(help="End once nothing has arrived for this long.", metavar="SECONDS")
    ] = None,
    part_size: Annotated[
        int | None,
        typer.Option(help="When a file reaches this size, move all three to a part folder.", metavar="MB", min=1),
    ] = None,
) -> None:
    """Write label sets, transactions and dead letters to files, each once. Started again, it carries on."""
    connection, topics = stream_flags.connection(), stream_flags.topics()
    if until_idle is not None and not until_idle >= 0:
        raise SettingsError(f"until idle is {until_idle}: it must be a number of seconds from 0")
    from ionstream.stream.recording import DEAD_LETTERS, LABELS, TRANSACTIONS, Recording
    from ionstream.stream.sink import SinkCounts, record_topics
    from ionstream.stream.stopping import stop_on_signals

    show_log()
    collect_steadily()
    counts = SinkCounts()
    part_bytes = 1e6 * (part_size or math.inf)
    with (
        stop_on_signals() as stop,
        closing(Recording(out, "record", part_bytes)) as recording,
        Progress("Recorded") as progress,
    ):
        record_topics(
            connection,
            topics,
            recording,
            counts,
            stop,
            until_idle=math.inf if until_idle is None else until_idle,
            on_lines=lambda _: progress.update(counts.written[LABELS]),
        )
    say(
        f"Added to {out}: label sets {counts.written[LABELS]:,}, transactions {counts.written[TRANSACTIONS]:,}, "
        f"dead letters {counts.written[DEAD_LETTERS]:,}. Repeats dropped: {counts.repeats:,}."
    )
    if counts.expired:
        raise InputError(
            f"messages that the broker deleted before they were recorded: {counts.expired:,}; "
            "send their particles again, and keep messages for longer"
        )
    if counts.unreadable:
        raise InputError(f"messages skipped because they are not records: {counts.unreadable:,}")
