"""Which ions of a library no spectrum can tell apart."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr, solve_triangular
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ionstream.library.signature import Signature

# Libraries are written to about six decimals, so a mixture that is off by less than this is the same pattern.
RANK_TOLERANCE = 1e-5
_LEAST_WEIGHT = 1e-3

Mixture = tuple[tuple[str, float], ...]
"""Ion names with their quantities, the greatest first."""


class Dependence(NamedTuple):
    """Two mixtures, with no ion in common, that give the same spectrum."""

    left: Mixture
    right: Mixture


class LookAlikes(NamedTuple):
    """Ions each within a given L1 distance of another of them, and the distance of the nearest two."""

    ions: tuple[Signature, ...]
    distance: float


class Ambiguity(NamedTuple):
    """There is one dependence for each unit by which the rank falls short of the number of ions."""

    rank: int
    dependences: list[Dependence]
    look_alikes: list[LookAlikes]


def find_ambiguity(signatures: Sequence[Signature], within: float) -> Ambiguity:
    """Examine the signatures of one polarity. `within` is the L1 distance, below 2, that makes two look alike."""
    dependences: list[Dependence] = []
    look_alikes: list[LookAlikes] = []
    for block in _split_blocks(signatures):
        shares = _share_matrix(block)
        dependences.extend(_find_dependences(block, shares))
        look_alikes.extend(_find_look_alikes(block, shares, within))
    look_alikes.sort(key=lambda found: found.ions[0].tallest_mz)
    return Ambiguity(len(signatures) - len(dependences), dependences, look_alikes)


def _split_blocks(signatures: Sequence[Signature]) -> Iterator[list[Signature]]:
    """Sets of two or more ions linked by shared m/z. Ions of different sets cannot stand in for each other."""
    if not signatures:
        return
    count = len(signatures)
    ions, mz_nodes = np.array([(i, count + mz) for i, ion in enumerate(signatures) for mz, _ in ion.peaks]).T
    size = mz_nodes.max() + 1
    _, block_of = connected_components(coo_array((np.ones(len(ions)), (ions, mz_nodes)), (size, size)), directed=False)
    for members in _sets_of_several(block_of[:count]):
        yield [signatures[i] for i in members]


def _sets_of_several(set_of: NDArray[np.integer]) -> Iterator[NDArray[np.intp]]:
    for number in np.flatnonzero(np.bincount(set_of) > 1):
        yield np.flatnonzero(set_of == number)


def _share_matrix(block: list[Signature]) -> NDArray[np.float64]:
    """A row for each m/z in use and a column for each ion."""
    row_of = {mz: row for row, mz in enumerate(sorted({mz for ion in block for mz, _ in ion.peaks}))}
    shares = np.zeros((len(row_of), len(block)))
    for column, ion in enumerate(block):
        for mz, share in ion.peaks:
            shares[row_of[mz], column] = share
    return shares


def _find_dependences(block: list[Signature], shares: NDArray[np.float64]) -> Iterator[Dependence]:
    """Pivoted QR puts independent ions first; each ion after those is a combination of them."""
    triangle, order = qr(shares, mode="r", pivoting=True)
    rank = int(np.count_nonzero(np.abs(triangle.diagonal()) > RANK_TOLERANCE))
    combinations = solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
    for column in np.argsort(order[rank:]):
        weights = np.zeros(len(block))
        weights[order[:rank]] = -combinations[:, column]
        weights[order[rank + column]] = 1
        weights /= weights[weights > 0].sum()
        yield Dependence(_mixture(block, weights), _mixture(block, -weights))


def _mixture(block: list[Signature], weights: NDArray[np.float64]) -> Mixture:
    kept = np.flatnonzero(weights >= _LEAST_WEIGHT * weights.max())
    return tuple((block[i].name, float(weights[i])) for i in sorted(kept, key=lambda i: -weights[i]))


def _find_look_alikes(block: list[Signature], shares: NDArray[np.float64], within: float) -> Iterator[LookAlikes]:
    set_of = np.arange(len(block))
    nearest = np.empty(len(block))
    for ion in range(len(block)):
        # Both patterns sum to 1, so their distance follows from what they share, on this ion's few rows alone.
        rows = shares[np.flatnonzero(shares[:, ion])]
        distances = 2 - 2 * np.minimum(rows, rows[:, [ion]]).sum(axis=0)
        distances[ion] = np.inf
        nearest[ion] = max(distances.min(), 0)
        set_of[np.isin(set_of, set_of[distances <= within + 1e-12])] = set_of[ion]
    for members in _sets_of_several(set_of):
        yield LookAlikes(tuple(block[i] for i in members), float(nearest[members].min()))
