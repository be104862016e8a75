"""The records that labeling makes: label sets and transactions. docs/records.md defines each field."""

from typing import Literal, TypeAlias

import msgspec

from ionstream.labeling.settings import Settings
from ionstream.library.signature import GROUP_SEPARATOR
from ionstream.particle import Particle, ParticleHeader

Status: TypeAlias = Literal["labeled", "no_label", "empty"]
STATUSES: tuple[Status, ...] = ("labeled", "no_label", "empty")
Uniqueness: TypeAlias = Literal["unique", "ambiguous", "no_exact_fit"]
Presence: TypeAlias = Literal["absent", "uncertain", "present"]
Assignment: TypeAlias = tuple[int, str | None, float]
"""A signed whole m/z, the ion that most likely gives most of that peak (or None), and the probability of that."""
ClusterName: TypeAlias = str | msgspec.UnsetType | None
"""The matching cluster's name, or None if none matches. UNSET, which is false, if no clusters were given."""

NAMED = 0.8
"""An ion is named if it is assigned to a peak with this probability or more."""


class IonResult(msgspec.Struct, frozen=True, gc=False):
    """One ion: its quantity in the best fit, and its least and greatest over all fits within the bound."""

    presence: Presence
    quantity: float
    min: float
    max: float

    @property
    def detected(self) -> bool:
        """Whether every fit within the bound needs some of this ion."""
        return self.min > 0


class GroupResult(msgspec.Struct, frozen=True, gc=False):
    """The summed quantity of ions that share their tallest m/z."""

    presence: Presence
    min: float
    max: float


class SpectrumLabels(msgspec.Struct, frozen=True, kw_only=True, gc=False):
    """The labels of one polarity. `residual` and `error_bound` are None where it has no peaks."""

    assignments: list[Assignment] | None = None  # None in records from before version 0.2
    status: Status
    residual: float | None = None
    error_bound: float | None = None
    poor_fit: bool = False
    label_count: int = 0
    count_is_exact: bool = True
    bounds_are_exact: bool = True  # false if the work budget ran out before each `min` and `max` was found
    truncated: bool = False
    labels: list[dict[str, int]] = []
    ions: dict[str, IonResult] = {}
    groups: dict[str, GroupResult] = {}
    unexplained: list[tuple[int, float]] = []
    uniqueness: Uniqueness | None = None


class Transaction(ParticleHeader, frozen=True, kw_only=True, gc=False):
    """A particle as a basket of ion names, for rule miners."""

    library: str
    items: list[str]
    detected: list[str]
    uncertain: list[str]
    type: str | None = None
    coatings: list[str] | None = None
    named: list[str] | None = None
    cluster: ClusterName = msgspec.UNSET


class LabelSet(Particle, frozen=True, kw_only=True, gc=False):
    """A particle with the labels of both polarities, and the library version and settings that gave them."""

    library: str
    settings: Settings
    type: str | None = None  # None in records from before version 0.2, as `coatings` is
    coatings: list[str] | None = None
    cluster: ClusterName = msgspec.UNSET
    positive: SpectrumLabels
    negative: SpectrumLabels

    @property
    def named(self) -> list[str] | None:
        """The sorted ions that are assigned with a probability of 0.8 or more. None if the record has no reading."""
        if self.type is None:
            return None
        assignments = (*(self.positive.assignments or ()), *(self.negative.assignments or ()))
        return sorted({ion for _, ion, probability in assignments if ion and probability >= NAMED})

    def transaction(self) -> Transaction:
        """The transaction that a worker emits beside this label set."""
        ions = self.positive.ions | self.negative.ions
        groups = self.positive.groups | self.negative.groups
        return Transaction(
            source=self.source,
            seq=self.seq,
            id=self.id,
            time=self.time,
            diameter_um=self.diameter_um,
            instrument=self.instrument,
            library=self.library,
            items=name_items(ions, groups),
            detected=_with_groups({name for name, ion in ions.items() if ion.detected}, list(groups)),
            uncertain=sorted(name for name, ion in ions.items() if ion.presence == "uncertain"),
            type=self.type,
            coatings=self.coatings,
            named=self.named,
            cluster=self.cluster,
        )


def name_items(ions: dict[str, IonResult], groups: dict[str, GroupResult]) -> list[str]:
    """A transaction's `items`."""
    present = {name for name, ion in ions.items() if ion.presence == "present"}
    return _with_groups(present, [name for name, group in groups.items() if group.presence == "present"])


def _with_groups(ions: set[str], groups: list[str]) -> list[str]:
    """A group stands in for its members only where none of them is named."""
    return sorted([*ions, *(group for group in groups if ions.isdisjoint(group.split(GROUP_SEPARATOR)))])
