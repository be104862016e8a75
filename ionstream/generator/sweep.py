"""Choose an error bound or a slack from evidence: try a ladder of each on generated data."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec.structs import replace

from ionstream.generator.quality import Evaluation, Quality
from ionstream.labeling.settings import Settings
from ionstream.library import Library

LADDER = (0.0, 0.001, 0.0025, 0.005, 0.0075, 0.01, 0.015, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5)
_FLOOD = 50  # labels found for each correct one; past it, a looser setting only costs time


class Trial(NamedTuple):
    settings: Settings
    quality: Quality


def sweep(evaluation: Evaluation, library: Library, settings: Settings, *, target: float) -> Iterator[Trial]:
    """Climb the slacks, then the bounds, each until two steps reach the `target` hit ratio or labels flood."""
    for kind, other in (("slack", "error_bound"), ("error_bound", "slack")):
        reached = 0
        for value in LADDER:
            tried = replace(settings, **{kind: value, other: None})
            quality = evaluation.measure(library, tried)
            yield Trial(tried, quality)
            reached += quality.hit_ratio >= target
            if reached == 2 or quality.mean_labels > _FLOOD * quality.mean_correct_labels:
                break


def recommend(trials: Iterable[Trial], *, target: float) -> Trial:
    """The least false ratio among trials that reach the target; if none does, the best hit ratio. Ties go first."""

    def shortfall(trial: Trial) -> tuple[float, float]:
        false = trial.quality.false_ratio
        return max(0, target - trial.quality.hit_ratio), 1 if false is None else false

    return min(trials, key=shortfall)
