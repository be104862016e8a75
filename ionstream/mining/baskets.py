"""A particle as a basket of items: those that it certainly holds, and those that it may."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, TypeAlias

from ionstream.errors import SettingsError
from ionstream.labeling.results import Transaction
from ionstream.library.signature import GROUP_SEPARATOR

Items: TypeAlias = Literal["present", "detected"]
DEFAULT_SIZE_EDGES = (0.2, 0.5, 1.0, 2.5)


@dataclass(frozen=True)
class Basketing:
    """Which items a basket gets. A size bin holds its lower edge and not its upper one."""

    items: Items = "present"
    size_edges: tuple[float, ...] = ()
    with_hour: bool = False

    def __post_init__(self) -> None:
        if not all(low < high for low, high in pairwise((0, *self.size_edges, math.inf))):
            raise SettingsError("size edges must be diameters above 0 that rise from each to the next")

    def certain(self, transaction: Transaction) -> list[str]:
        """Sorted ions and groups, then the size bin and the hour if they are wanted and known."""
        names = list(dict.fromkeys(transaction.items if self.items == "present" else transaction.detected))
        if self.size_edges and transaction.diameter_um is not None:
            names.append(self._size_item(bisect_right(self.size_edges, transaction.diameter_um)))
        if self.with_hour and transaction.time is not None:
            names.append(_hour_item(transaction.time.hour))
        return names

    def possible(self, transaction: Transaction) -> frozenset[str]:
        """The certain items, the uncertain ions, and the members of the certain groups. Test it with `holds`."""
        names = [*self.certain(transaction), *transaction.uncertain]
        return frozenset(member for name in names for member in (name, *name.split(GROUP_SEPARATOR)))

    def added_items(self) -> list[str]:
        """Every item that is not an ion or a group."""
        bins = range(len(self.size_edges) + 1) if self.size_edges else ()
        return [*map(self._size_item, bins), *map(_hour_item, range(24 if self.with_hour else 0))]

    def _size_item(self, number: int) -> str:
        edges = (0, *self.size_edges, math.inf)
        return f"size:{edges[number]:g}-{edges[number + 1]:g}um"


def _hour_item(hour: int) -> str:
    return f"hour:{hour:02}"


def holds(names: frozenset[str], item: str) -> bool:
    """Whether `names` has an item, or for a group any of its members."""
    return item in names or not names.isdisjoint(item.split(GROUP_SEPARATOR))
