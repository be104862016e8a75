"""Everything that shapes a label set, as one frozen and validated value."""

import math
from itertools import pairwise
from typing import Literal, TypeAlias, get_args

import msgspec
from msgspec.structs import force_setattr

from ionstream.errors import SettingsError

Algorithm: TypeAlias = Literal["auto", "crawl", "dfs", "bounding"]
Backend: TypeAlias = Literal["auto", "numba", "highs"]

DEFAULT_SLACK = 0.01
DEFAULT_THRESHOLDS = (0.0, 0.08, 0.18, 1.0)
DEFAULT_MAX_LABELS = 100
DEFAULT_POOR_FIT = 0.25
DEFAULT_WORK_BUDGET = 1_000_000
MAX_THRESHOLDS = 101
MAX_WORK_BUDGET = 100_000_000
MAX_BOUND = 100.0


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    """How to label. Give `slack` or `error_bound`, not both; with neither, the slack is 0.01."""

    slack: float | None = None
    error_bound: float | None = None
    thresholds: tuple[float, ...] = DEFAULT_THRESHOLDS
    max_labels: int = DEFAULT_MAX_LABELS
    poor_fit: float = DEFAULT_POOR_FIT
    work_budget: int = DEFAULT_WORK_BUDGET
    algorithm: Algorithm = "auto"
    backend: Backend = "auto"

    def __post_init__(self) -> None:
        if self.slack is not None and self.error_bound is not None:
            raise SettingsError("give a slack or an error bound, not both: each of them sets the bound")
        if self.slack is None and self.error_bound is None:
            force_setattr(self, "slack", DEFAULT_SLACK)
        for name in ("slack", "error_bound", "poor_fit"):
            if (value := getattr(self, name)) is not None:
                if not 0 <= value <= MAX_BOUND:
                    raise SettingsError(f"{_words(name)} is {value}: it must be a number from 0 to {MAX_BOUND:g}")
                force_setattr(self, name, float(value))
        force_setattr(self, "thresholds", tuple(map(float, self.thresholds)))
        _check_thresholds(self.thresholds)
        if not isinstance(self.max_labels, int) or self.max_labels < 0:
            raise SettingsError(f"max labels is {self.max_labels}: it must be a whole number, or 0 for all")
        if not isinstance(self.work_budget, int) or not 1 <= self.work_budget <= MAX_WORK_BUDGET:
            raise SettingsError(f"work budget is {self.work_budget}: it must be from 1 to {MAX_WORK_BUDGET:,} steps")
        for name, choices in (("algorithm", get_args(Algorithm)), ("backend", get_args(Backend))):
            if getattr(self, name) not in choices:
                raise SettingsError(f"{name} {getattr(self, name)!r} is unknown: choose from {', '.join(choices)}")

    def listed_labels(self) -> int:
        """The most labels that one spectrum lists. Listing is work too: it stops at a tenth of the budget."""
        affordable = max(DEFAULT_MAX_LABELS, self.work_budget // 10)
        return min(self.max_labels or affordable, affordable)


def _words(name: str) -> str:
    return name.replace("_", " ")


def _check_thresholds(thresholds: tuple[float, ...]) -> None:
    if len(thresholds) > MAX_THRESHOLDS:
        raise SettingsError(f"{len(thresholds):,} thresholds is past the limit of {MAX_THRESHOLDS}")
    shown = ",".join(f"{threshold:g}" for threshold in thresholds)
    if len(thresholds) < 3 or thresholds[0] != 0 or thresholds[-1] != 1:
        raise SettingsError(f"thresholds {shown} must start at 0, end at 1 and have one between, as in 0,0.08,0.18,1")
    if not all(math.isfinite(high) and low < high for low, high in pairwise(thresholds)):
        raise SettingsError(f"thresholds {shown} must rise from each to the next")
