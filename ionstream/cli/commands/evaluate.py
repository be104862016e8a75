"""`ionstream evaluate`: how well generated particles are labeled, and which bound or slack suits them."""

from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ionstream.cli.console.terminal import say
from ionstream.cli.flags.labeling import LabelingFlags
from ionstream.errors import SettingsError
from ionstream.labeling.settings import Settings

if TYPE_CHECKING:
    from ionstream.generator.sweep import Trial

_COLUMNS = ("Hit", "False", "Partial hit", "Partial false", "Labeled", "Labels", "Inexact")


def evaluate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that generate wrote.")],
    labeling_flags: LabelingFlags,
    sweep: Annotated[bool, typer.Option("--sweep", help="Try many slacks and bounds, and recommend one.")] = False,
    target_hit_ratio: Annotated[float, typer.Option(help="What the sweep must reach.", metavar="R")] = 0.99,
    first: Annotated[int | None, typer.Option(help="Use only the first N particles.", metavar="N", min=1)] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Write one JSON object in place of the table.")] = False,
) -> None:
    """Score labeling by hit and false ratios. The library defaults to DIR's, and all labels count."""
    from ionstream.generator import sweep as sweeping
    from ionstream.generator.folder import LIBRARY, read_design, read_samples
    from ionstream.generator.quality import Evaluation
    from ionstream.particle import encode_record

    labeling_flags.settings()  # Wrong usage is reported first.
    if not 0 < target_hit_ratio <= 1:
        raise SettingsError(f"target hit ratio is {target_hit_ratio}: it must be above 0 and at most 1")
    design = read_design(folder)
    labeler = replace(labeling_flags, library=labeling_flags.library or [str(folder / LIBRARY)]).labeler()
    library, settings = labeler.library, labeler.settings
    evaluation = Evaluation(islice(read_samples(folder), first), design.universe.library, settings)
    pending = (
        sweeping.sweep(evaluation, library, settings, target=target_hit_ratio)
        if sweep
        else [sweeping.Trial(settings, evaluation.measure(library, settings))]
    )
    trials: list[Trial] = []
    for trial in pending:
        if not as_json:
            print(_row(trial) if trials else f"{_line('Setting', _COLUMNS)}\n{_row(trial)}", flush=True)
        trials.append(trial)
    best = sweeping.recommend(trials, target=target_hit_ratio) if sweep else None
    if as_json:
        report = {"trials": [trial._asdict() for trial in trials], "recommended": best and best._asdict()}
        print(encode_record(report).decode())
    elif best:
        print(_advice(best, target_hit_ratio))
    quality = trials[0].quality
    say(f"Particles: {quality.spectra:,}. Correct labels a particle: {quality.mean_correct_labels:,.1f}.")
    if inexact := max(trial.quality.inexact for trial in trials):
        say(
            f"The work budget cut short the labels of up to {inexact:,} particles, so the full ratios are inexact "
            "where the table says so: raise --work-budget.",
            "warning",
        )


def _as_flag(settings: Settings) -> str:
    return f"--error-bound {settings.error_bound:g}" if settings.slack is None else f"--slack {settings.slack:g}"


def _line(setting: str, cells: tuple[str, ...]) -> str:
    return f"{setting:<21}" + "".join(f"{c:>{max(8, len(h) + 2)}}" for c, h in zip(cells, _COLUMNS, strict=True))


def _row(trial: "Trial") -> str:
    settings, quality = trial
    ratios = (quality.hit_ratio, quality.false_ratio, quality.partial_hit_ratio, quality.partial_false_ratio)
    counts = (f"{quality.labeled:,}", f"{quality.mean_labels:,.1f}", f"{quality.inexact:,}")
    return _line(_as_flag(settings), (*("-" if ratio is None else f"{ratio:.3f}" for ratio in ratios), *counts))


def _advice(best: "Trial", target: float) -> str:
    if best.quality.hit_ratio >= target:
        return f"Recommended: {_as_flag(best.settings)}, the least false ratio with a hit ratio of {target:g} or more."
    return f"No setting tried reaches a hit ratio of {target:g}. The nearest is {_as_flag(best.settings)}."
