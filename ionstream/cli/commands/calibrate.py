"""`ionstream calibrate`: the mass calibration, from the traces alone."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from ionstream.cli.console.outputs import Outputs
from ionstream.cli.console.refusals import Refusals
from ionstream.cli.console.terminal import say
from ionstream.errors import InputError, SettingsError
from ionstream.instruments.options import DEFAULT_MIN_HEIGHT, ReadOptions
from ionstream.text.dates import DateOrder


def calibrate(
    path: Annotated[
        Path, typer.Argument(metavar="INPUT", help="A raw data set's folder or .set, or a folder of them.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.cal", help="The calibration to write.")],
    picture: Annotated[
        Path | None, typer.Option("--plot", metavar="FILE", help="A .png or .svg. Default: FILE.png.")
    ] = None,
    particles: Annotated[int, typer.Option(metavar="N", min=1, max=5_000, help="The most particles to look at.")] = 500,
    min_height: Annotated[
        float, typer.Option(metavar="H", help="A peak rises over the baseline by twice this.")
    ] = DEFAULT_MIN_HEIGHT,
    date_order: Annotated[DateOrder | None, typer.Option(help="Whether the index has the day or month first.")] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a calibration made by another program.")
    ] = False,
) -> None:
    """Find the mass calibration from raw traces, with no reference peaks, and plot the summed spectra under it."""
    from ionstream.instruments.raw.autocalibration import OWN_MARK, calibrate_traces, calibration_text
    from ionstream.instruments.raw.finding import sample_traces

    picture = picture or output.with_suffix(".png")
    if (format := picture.suffix.lower()[1:]) not in ("png", "svg"):
        raise SettingsError(f"{picture} must end in .png or .svg")
    Outputs([str(output), str(picture)], inputs=[str(path)])  # refuses a path that would harm the input
    if output.is_file() and not overwrite and OWN_MARK.encode() not in output.read_bytes():
        raise SettingsError(
            f"{output} exists, and `calibrate` did not write it: name another file, or give --overwrite"
        )
    options, refusals = ReadOptions(min_height=min_height, date_order=date_order), Refusals()
    traces = list(sample_traces(path, options, particles, refusals.report))
    try:
        found = calibrate_traces(traces, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    output.write_text(calibration_text(found), encoding="utf-8", newline="")
    for calibration in found.values():
        say(calibration.describe(), "info" if calibration.sure else "warning")
    for polarity in {"positive", "negative"}.difference(found):
        say(f"{polarity}: too few peaks to calibrate, so the file repeats the other polarity's numbers.", "warning")
    say(f"Wrote {output}. Use it with --calibration {output}.")
    if find_spec("matplotlib"):
        from ionstream.views.style import render
        from ionstream.views.traces import plot_calibration

        picture.write_bytes(render(plot_calibration(found.values()), format))
        say(f"Wrote {picture}: check that its tall peaks are on masses that you expect.")
    else:
        say('To get a plot of the check as well, install the extra "plots".', "warning")
    if not all(calibration.sure for calibration in found.values()):
        raise InputError(f"{output} is a best guess only: check its plot, or give more particles with tall peaks")
    refusals.raise_if_refused()
