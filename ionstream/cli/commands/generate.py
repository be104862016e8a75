"""`ionstream generate`: synthetic particles with their truth."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ionstream.cli.console.progress import Progress
from ionstream.cli.console.terminal import say
from ionstream.cli.flags.groups import flag_under
from ionstream.cli.flags.libraries import load_library
from ionstream.errors import SettingsError
from ionstream.particle import Polarity

if TYPE_CHECKING:
    from ionstream.generator.mixtures import Recipe, Sample


@dataclass(frozen=True)
class RecipeFlags:
    ion_count: Annotated[
        int | None,
        flag_under("Spectra", "Ions in each spectrum (m). Default: one for each weight.", "N", min=1, max=5000),
    ] = None
    weights: Annotated[
        str | None,
        flag_under("Spectra", "Their mean shares (w). Default: the labeling paper's ten, 0.225 to 0.01.", "W,W,..."),
    ] = None
    weight_spread: Annotated[float, flag_under("Spectra", "Each weight's standard deviation over its mean.", "S")] = 0.1
    ambiguity: Annotated[
        int, flag_under("Spectra", "Take the first two ions from this group (q); 0 for none.", "N")
    ] = 0
    unknown_weight: Annotated[
        float, flag_under("Spectra", "Above 0, the last ion is an unknown (o) with this share of the signal.", "SHARE")
    ] = 0.0
    interfering: Annotated[bool, flag_under("Spectra", "Take the unknown from the --ambiguity group (v).")] = False
    noise: Annotated[float, flag_under("Spectra", "Mean absolute noise (g), summed over all m/z.", "SHARE")] = 0.0

    def recipe(self) -> "Recipe":
        from ionstream.generator.mixtures import PAPER_WEIGHTS, Recipe

        count = self.ion_count
        if self.weights is None:
            count = count or len(PAPER_WEIGHTS)
            weights = (PAPER_WEIGHTS + PAPER_WEIGHTS[-1:] * count)[:count]
        else:
            try:
                weights = tuple(float(part) for part in self.weights.split(","))
            except ValueError:
                raise SettingsError(f"weights {self.weights!r} must be numbers with commas between") from None
            if count not in (None, len(weights)):
                raise SettingsError(f"--ion-count is {count}, but there are {len(weights)} weights")
        if self.interfering and not self.unknown_weight:
            raise SettingsError("--interfering needs an unknown: give it a share with --unknown-weight")
        return Recipe(
            weights=weights,
            weight_spread=self.weight_spread,
            ambiguity=self.ambiguity,
            unknown_weight=self.unknown_weight,
            interfering=self.interfering,
            noise=self.noise,
        )


def generate(
    *,
    out: Annotated[Path, typer.Option(help="The folder for the data set.", metavar="DIR")],
    count: Annotated[int, typer.Option(help="How many particles.", metavar="N", min=1)] = 1000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same files.", metavar="N")] = 0,
    library: Annotated[
        list[str] | None,
        flag_under("Library", "Seed signatures, or builtin; repeatable. Default: 78 common ions.", "FILE"),
    ] = None,
    polarity: Annotated[
        Polarity | None, flag_under("Library", "Default: positive, if the library has such ions.")
    ] = None,
    groups: Annotated[
        int, flag_under("Library", "Groups of look-alike ions to add (k); each loses one member.", "N")
    ] = 5,
    withhold: Annotated[
        int, flag_under("Library", "Other ions to keep back, as non-interfering unknowns (u-k).", "N")
    ] = 10,
    recipe_flags: RecipeFlags,
) -> None:
    """Write a library, withheld unknowns, synthetic particles and their truth. Replaces an earlier data set in DIR."""
    from ionstream.generator.folder import FILES, Design, write_folder
    from ionstream.generator.mixtures import generate_samples
    from ionstream.generator.universe import build_universe

    recipe = recipe_flags.recipe()
    for source in library or ():
        if Path(source).resolve() in [(out / name).resolve() for name in FILES]:
            raise SettingsError(f"{source} is both an input and an output: choose another --out")
    seeds = load_library(library) if library else None
    universe = build_universe(seeds, seed=seed, groups=groups, non_interfering=withhold, polarity=polarity)
    samples = generate_samples(universe, recipe, seed=seed, count=count)
    write_folder(out, Design(universe, recipe, seed), _with_progress(samples, count))
    say(
        f"Wrote {count:,} particles ({universe.polarity}) to {out}, with {len(universe.library):,} known ions and "
        f"{len(universe.unknowns):,} unknown. Next: ionstream evaluate {out}"
    )


def _with_progress(samples: Iterator["Sample"], count: int) -> Iterator["Sample"]:
    with Progress("Made", count) as progress:
        for sample in samples:
            yield sample
            progress.advance()
