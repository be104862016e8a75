"""`ionstream rules`: association rules among the ions."""

from collections.abc import Iterator
from typing import Annotated, Literal

import typer

from ionstream.cli.extras import require_extra
from ionstream.cli.outputs import STANDARD_STREAM, OutputPath, Outputs
from ionstream.cli.result_flags import BasketFlags, FilterFlags, ResultsPath
from ionstream.cli.terminal import printable, say
from ionstream.mining.rules import Rule, RuleLimits, RuleMiner

_SHOWN = 30


def rules(
    file: ResultsPath,
    basket_flags: BasketFlags,
    filters: FilterFlags,
    min_support: Annotated[
        float, typer.Option(metavar="SHARE", help="The least share of particles that certainly hold a rule's items.")
    ] = RuleLimits.min_support,
    min_confidence: Annotated[
        float, typer.Option(metavar="SHARE", help="Of the particles with its left side, the least with its right.")
    ] = RuleLimits.min_confidence,
    min_lift: Annotated[
        float, typer.Option(metavar="RATIO", help="The least confidence, over that of chance.")
    ] = RuleLimits.min_lift,
    max_length: Annotated[int, typer.Option(metavar="N", help="The most items in a rule.")] = RuleLimits.max_length,
    top: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help=f"Show this many; 0 for all. Default: {_SHOWN}, or all as CSV."),
    ] = None,
    format: Annotated[
        Literal["table", "csv"] | None, typer.Option(help="Default: a table, or CSV for -o X.csv.")
    ] = None,
    output: OutputPath = STANDARD_STREAM,
) -> None:
    """Find association rules among the ions, strongest lift first."""
    limits = RuleLimits(
        min_support=min_support, min_confidence=min_confidence, min_lift=min_lift, max_length=max_length
    )
    basketing = basket_flags.basketing()
    miner = RuleMiner(basketing)
    results = filters.read(file, needs_reading=basketing.needs_reading)
    outputs = Outputs([output], inputs=[results.path])
    require_extra("mining", "mlxtend")
    for stored in results:
        miner.add(stored.transaction())
    found = miner.rules(limits)
    as_csv = format == "csv" if format else output.lower().removesuffix(".gz").endswith(".csv")
    shown = found[: None if as_csv else _SHOWN] if top is None else found[: top or None]
    with outputs:
        outputs.write_text(_csv(shown) if as_csv else _table(shown))
    if found:
        say(f"Rules: {len(shown):,} of {len(found):,}, from {miner.particles:,} particles.")
    elif not miner.particles:
        say("No rules, as there are no particles.")
    else:
        say(f"No rules in {miner.particles:,} particles. Try lower limits, or --items detected.")
    results.finish()


def _csv(found: list[Rule]) -> Iterator[str]:
    from ionstream.mining.spreadsheet import csv_line

    yield csv_line(Rule._fields)
    for antecedent, consequent, *figures in found:
        yield csv_line([" ".join(antecedent), " ".join(consequent), *(round(figure, 9) for figure in figures)])


def _table(found: list[Rule]) -> Iterator[str]:
    if found:
        yield "Particles  Support: certain  possible  Confidence    Lift  Rule"
    for rule in found:
        figures = f"{rule.particles:9,}  {rule.support:16.1%}  {rule.support_possible:8.1%}  {rule.confidence:10.1%}"
        yield printable(f"{figures}  {rule.lift:6.2f}  {', '.join(rule.antecedent)} => {', '.join(rule.consequent)}")
