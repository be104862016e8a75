"""The labeling flags, the same on `label`, `run` and `worker`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ionstream.cli.console.terminal import say
from ionstream.cli.flags.libraries import load_library
from ionstream.errors import SettingsError
from ionstream.labeling import settings as defaults
from ionstream.labeling.settings import Algorithm, Backend, Settings

if TYPE_CHECKING:
    from ionstream.labeling.labeler import Labeler
    from ionstream.library import Library


def _flag(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Labeling")


@dataclass(frozen=True)
class LabelingFlags:
    library: Annotated[
        list[str] | None, _flag("A signature library file, or builtin (the default); repeat to join several.", "FILE")
    ] = None
    slack: Annotated[
        float | None, _flag("Accept fits up to this much worse than the best one. Default: 0.01.", "S")
    ] = None
    error_bound: Annotated[float | None, _flag("Accept fits with a residual up to this, in place of a slack.", "E")] = (
        None
    )
    thresholds: Annotated[str, _flag("The edges of the quantity ranges, from 0 to 1.", "T,T,...")] = ",".join(
        f"{threshold:g}" for threshold in defaults.DEFAULT_THRESHOLDS
    )
    max_labels: Annotated[int, _flag("List this many best-fitting labels; 0 for all within the work budget.", "N")] = (
        defaults.DEFAULT_MAX_LABELS
    )
    poor_fit: Annotated[float, _flag("Flag a spectrum whose least residual is above this.", "R")] = (
        defaults.DEFAULT_POOR_FIT
    )
    work_budget: Annotated[int, _flag("Steps a spectrum may spend on finding and counting labels.", "STEPS")] = (
        defaults.DEFAULT_WORK_BUDGET
    )
    algorithm: Annotated[
        Algorithm, _flag("The search. All give the same labels; auto is crawl, or dfs for trimmed.")
    ] = "auto"
    backend: Annotated[Backend, _flag("The solver: the fast kernel (numba) or the slow reference (highs).")] = "auto"
    distance: Annotated[str, _flag("l1, linf, or trimmed:K, which ignores the K worst-fitting m/z.", "NAME")] = "l1"
    ions: Annotated[list[str] | None, _flag("Label only these ions; the others still help to fit.", "ION,...")] = None
    prior: Annotated[
        list[str] | None, _flag("What is known, such as 'C3H3+ <= 2 * C3H+'; repeat for more.", "RELATION")
    ] = None
    unique: Annotated[bool, _flag("Also test whether just one mixture gives each spectrum exactly.")] = False
    clusters: Annotated[str | None, _flag("Match each particle to the clusters that `cluster` saved.", "FILE")] = None

    def settings(self, library: "Library | None" = None) -> Settings:
        """With the library at hand, a name in `--ions` may hold a comma."""
        from ionstream.library.names import split_names

        known = {signature.name for signature in library.signatures} if library else set()
        try:
            thresholds = tuple(float(part) for part in self.thresholds.split(","))
        except ValueError:
            raise SettingsError(
                f"thresholds {self.thresholds!r} must be numbers with commas between, as in 0,0.08,0.18,1"
            ) from None
        return Settings(
            slack=self.slack,
            error_bound=self.error_bound,
            thresholds=thresholds,
            max_labels=self.max_labels,
            poor_fit=self.poor_fit,
            work_budget=self.work_budget,
            algorithm=self.algorithm,
            backend=self.backend,
            distance=self.distance.lower(),
            ions=None if self.ions is None else tuple(split_names(self.ions, known)),
            priors=tuple(self.prior or ()),
            unique=self.unique,
        )

    def load_library(self) -> "Library":
        return load_library(self.library)

    def labeler(self) -> "Labeler":
        """A labeler that is ready to run: the kernel is compiled, with a word to the user if that takes a while."""
        self.settings()  # Wrong usage is reported first.
        library = self.load_library()
        from ionstream.labeling.labeler import Labeler

        labeler = Labeler(library, self.settings(library), self.clusters)
        labeler.warm_up(on_compile=lambda: say("Compiling the labeling kernel, once. This takes about half a minute."))
        return labeler
