"""`ionstream store`: add label sets to a Parquet store."""

from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from ionstream.cli.console.progress import Progress
from ionstream.cli.console.refusals import Refusals
from ionstream.cli.console.terminal import say
from ionstream.storage.layout import require_store_extra

if TYPE_CHECKING:
    from ionstream.storage.writing import Added, StoreWriter


def store(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...", help="Label sets, the folder of a run or record, or a store; - is standard input."
        ),
    ],
    out: Annotated[str, typer.Option(metavar="DIR", help="The store's folder. It is made if it is not there.")],
) -> None:
    """Add label sets to a Parquet store, which is smaller and faster to read. A particle is added only once."""
    from ionstream.campaign.store import add_to_store

    refusals = Refusals()
    with Progress("Read") as progress:
        counts = add_to_store(files, out, on_error=refusals.report, on_progress=progress.advance)
    print_added(counts, out)
    refusals.raise_if_refused()


def open_store(folder: str | None) -> "AbstractContextManager[StoreWriter | None]":
    if folder is None:
        return nullcontext()
    require_store_extra()
    from ionstream.storage.writing import StoreWriter

    return StoreWriter(folder)


def print_added(counts: "Added", folder: str) -> None:
    repeats = f" Left out, as it has them already: {counts.repeats:,}." if counts.repeats else ""
    say(f"Added {counts.added:,} particle{'' if counts.added == 1 else 's'} to {folder}.{repeats}")
    if counts.differing:
        say(
            f"Of those left out, {counts.differing:,} came with another library, settings, cluster, id or diameter. "
            "The store keeps the first result: put the new ones in another store.",
            "warning",
        )
