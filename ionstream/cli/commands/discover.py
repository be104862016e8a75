"""`ionstream discover`: candidate signatures from the signal that a library leaves unexplained."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ionstream.cli.console.outputs import STANDARD_STREAM, Outputs
from ionstream.cli.console.terminal import printable, say
from ionstream.cli.flags.libraries import BUILTIN
from ionstream.cli.flags.results import FilterFlags, RecordsLibrary
from ionstream.discovery.settings import DiscoverySettings
from ionstream.errors import SettingsError


def discover(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="Label sets, or the folder of a run; - is standard input.")
    ],
    filters: FilterFlags,
    library: RecordsLibrary = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The candidate library, to review.")
    ] = Path("candidates.txt"),
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False,
    include_drift: Annotated[
        bool, typer.Option("--include-drift", help="Also add the candidates that look like mass drift.")
    ] = False,
    max_candidates: Annotated[
        int, typer.Option(metavar="N", help="The most candidates of each polarity.")
    ] = DiscoverySettings.max_candidates,
    min_particles: Annotated[
        int, typer.Option(metavar="N", help="The fewest particles of the sample that a candidate must be in.")
    ] = DiscoverySettings.min_particles,
    min_gain: Annotated[
        float, typer.Option(metavar="SHARE", help="The least that a candidate must lower the mean residual.")
    ] = DiscoverySettings.min_gain,
    sample: Annotated[
        int, typer.Option(metavar="N", help="Use at most this many particles, drawn from the whole file.")
    ] = DiscoverySettings.sample,
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes the sample and its parts.")] = DiscoverySettings.seed,
) -> None:
    """Propose signatures for the signal that labeling left unexplained, as a library to review."""
    settings = DiscoverySettings(
        sample=sample,
        seed=seed,
        max_candidates=max_candidates,
        min_particles=min_particles,
        min_gain=min_gain,
        include_drift=include_drift,
    )
    results = filters.read(file)
    _check_output(output, [results.path, *(source for source in library or () if source != BUILTIN)], overwrite)

    from ionstream.discovery.recording import discover_in
    from ionstream.discovery.report import library_text, report_lines
    from ionstream.library import Library
    from ionstream.library.files import write_file

    discovery = discover_in(results, library, settings)
    known = discovery.old
    text = library_text(discovery)
    written = Library.from_text(text)
    if discovery.candidates:
        write_file(output, text)
    print(printable("\n".join(report_lines(discovery)).rstrip()), flush=True)
    if not discovery.candidates:
        say(f"Nothing found: no unexplained pattern is common and strong enough. {output} was not written.")
    elif written == known:
        say(f"Wrote {output}: every candidate looks like mass drift, so the library in it is unchanged.")
    else:
        say(f"Wrote {output}: version {written.version}, with {len(written) - len(known)} more signatures.")
        say(f"Nothing is published or activated. After review: ionstream library publish {shlex.quote(str(output))}")
    results.finish()


def _check_output(output: Path, inputs: list[str], overwrite: bool) -> None:
    if str(output) == STANDARD_STREAM:
        raise SettingsError("standard output is for the report: give -o the name of a file")
    Outputs([str(output)], inputs=inputs)  # refuses a path that would harm an input
    if output.is_file() and not overwrite:
        raise SettingsError(f"{output} exists, and may hold a review's edits: choose another -o, or give --overwrite")
