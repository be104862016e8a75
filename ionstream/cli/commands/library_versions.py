"""The `ionstream library` subcommands that work on the broker's library topic."""

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Annotated

import typer

from ionstream.cli.console.terminal import say, show_log
from ionstream.cli.flags.libraries import LibraryOutput, Sources, load_library, write_library
from ionstream.cli.flags.stream import StreamFlags

if TYPE_CHECKING:
    from ionstream.stream.transport.library_topic import Catalog

VersionId = Annotated[
    str, typer.Argument(metavar="ID", help="A published version's id (four digits will do), or a built-in one's.")
]


def publish(
    stream_flags: StreamFlags,
    sources: Sources = None,
    and_activate: Annotated[bool, typer.Option("--activate", help="Also have the workers switch to it.")] = False,
) -> None:
    """Put a library on the broker, and print its id. Workers use it only once it is activated."""
    library = load_library(sources)
    with _catalog(stream_flags) as catalog:
        news = "Published" if catalog.publish(library) else "Already published:"
        if and_activate:
            catalog.activate(library.version)
    say(f"{news} {library.version}. " + ("It is now active." if and_activate else "`library activate` puts it to use."))
    print(library.version)


def activate(version_id: VersionId, stream_flags: StreamFlags) -> None:
    """Have the workers switch to a published version, new or old. They need no restart."""
    with _catalog(stream_flags) as catalog:
        before = catalog.active
        say(f"Activated {catalog.activate(version_id)}. " + (f"It was {before}." if before else "None was before."))


def versions(stream_flags: StreamFlags) -> None:
    """List the published versions, oldest first, and mark the active one."""
    with _catalog(stream_flags) as catalog:
        for version, entry in catalog.versions.items():
            mark = "  active" if version == catalog.active else ""
            print(f"{version}  {entry.time:%Y-%m-%dT%H:%M:%SZ}  {entry.signatures:5,} signatures{mark}")
        if not catalog.versions:
            say("No library is published yet.")


def fetch(version_id: VersionId, stream_flags: StreamFlags, output: LibraryOutput = None) -> None:
    """Write out a published version, such as the one that a label set names."""
    with _catalog(stream_flags) as catalog:
        library = catalog.fetch(version_id)
    write_library(library, output)


def _catalog(flags: StreamFlags) -> AbstractContextManager["Catalog"]:
    connection, topics = flags.connection(), flags.topics()
    from ionstream.stream.stopping import Stop
    from ionstream.stream.transport.library_topic import open_catalog

    show_log()
    return open_catalog(connection, topics, Stop())
