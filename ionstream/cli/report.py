"""`ionstream report`: one HTML file about a recording."""

from dataclasses import replace
from importlib.util import find_spec
from itertools import chain, islice
from typing import TYPE_CHECKING, Annotated

import typer

from ionstream.cli.extras import require_extra
from ionstream.cli.outputs import Outputs, warn_if_misnamed
from ionstream.cli.progress import Progress
from ionstream.cli.result_flags import BasketFlags, FilterFlags, ResultsPath
from ionstream.cli.terminal import say
from ionstream.errors import InputError, SettingsError

if TYPE_CHECKING:
    from ionstream.mining.rules import Rule, RuleMiner

_RULES = 10
_FEWEST_PARTICLES = 5


def report(
    file: ResultsPath,
    basket_flags: BasketFlags,
    filters: FilterFlags,
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FILE", help="Write to this file; - is standard output.")
    ] = "report.html",
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="The heading. Default: the file's name.")] = None,
) -> None:
    """Write one self-contained HTML page about a recording: types, ions, time, size, spectra, fit and rules.

    Without --items it follows the named ions, or the present ones if the records have no reading.
    """
    basketing = basket_flags.basketing()
    results = filters.read(file, needs_reading=basketing.needs_reading)
    outputs = Outputs([output], inputs=[results.path])
    warn_if_misnamed(output, "HTML", "Name it .html, and print it from a browser for a PDF.")
    require_extra("plots", "matplotlib", "jinja2")
    from pathlib import Path

    from ionstream.mining.reading import has_reading
    from ionstream.views.report.page import render_report
    from ionstream.views.report.survey import Survey

    records = iter(results)
    first = list(islice(records, 1))
    if basket_flags.items is None and first and has_reading(first[0].record):
        basketing = replace(basketing, items="named")
    survey = Survey(basketing)
    with Progress("Read") as progress:
        for stored in chain(first, records):
            survey.add(stored)
            progress.advance()
    if not survey.particles:
        results.finish()
        raise InputError(f"{results.path}: there are no particles to report on")
    heading = title or ("Particles" if file == "-" else f"Particles in {Path(file).resolve().name}")
    page = render_report(survey, heading, _top_rules(survey.miner), results.refused)
    with outputs:
        outputs.write_text([page])
    say(f"Wrote {output}, on {survey.particles:,} particles.")
    results.finish()


def _top_rules(miner: "RuleMiner") -> "list[Rule] | str":
    """The strongest rules that no other implies, or why there is none."""
    from ionstream.mining.rules import RuleLimits

    if find_spec("mlxtend") is None:
        return "rules need the mining extra"
    least = min(max(RuleLimits.min_support, _FEWEST_PARTICLES / miner.particles), 1)
    try:
        rules = miner.rules(RuleLimits(min_support=least, distinct=True))
    except SettingsError:
        return "too many sets of items are frequent, so use `ionstream rules` with a higher --min-support"
    return [rule for rule in rules if rule.particles >= _FEWEST_PARTICLES][:_RULES] or (
        f"no rule holds in 1% of the particles, and in at least {_FEWEST_PARTICLES}, with a confidence of 50%"
    )
