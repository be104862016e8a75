"""`ionstream plot`: one particle as a picture."""

from pathlib import Path
from typing import Annotated

import typer

from ionstream.cli.extras import require_extra
from ionstream.cli.library_sources import load_library
from ionstream.cli.outputs import Outputs
from ionstream.cli.result_flags import FilterFlags, RecordsLibrary, ResultsPath
from ionstream.cli.terminal import say
from ionstream.errors import InputError, SettingsError


def plot(
    file: ResultsPath,
    filters: FilterFlags,
    seq: Annotated[int | None, typer.Option(metavar="N", help="The particle's position in its source.")] = None,
    particle_id: Annotated[
        str | None, typer.Option("--id", metavar="NAME", help="Or the instrument's name for it.")
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="A .png or .svg file.")] = Path(
        "particle.png"
    ),
    library: RecordsLibrary = None,
) -> None:
    """Draw one particle from a file of label sets: the first that has peaks, or the first with that --seq or --id."""
    if (format := output.suffix.lower()[1:]) not in ("png", "svg"):
        raise SettingsError(f"{output} must end in .png or .svg")
    given = load_library(library) if library else None
    results = filters.read(file, given)
    Outputs([str(output)], inputs=[results.path])  # refuses a path that would harm the input
    require_extra("plots", "matplotlib")
    from ionstream.views.plot import plot_particle

    named = seq is not None or particle_id is not None
    for label_set in results.label_sets("plot"):
        if seq in (None, label_set.seq) and particle_id in (None, label_set.id) and (named or label_set.peaks):
            break
    else:
        results.finish()
        raise InputError(
            f"{results.path}: none of its {results.kept:,} particles " + ("matches" if named else "has peaks")
        )
    signatures = given or load_library(None)
    if not (known := signatures.version == label_set.library):
        say(f"Without --library for version {label_set.library}, the fit drawn is only the explained signal.")
    output.write_bytes(plot_particle(label_set, signatures if known else None, format))
    say(f"Wrote {output}: particle {label_set.seq} of {label_set.source}.")
    results.finish()
