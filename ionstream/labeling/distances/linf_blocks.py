"""Split a fitted spectrum's `linf` problem into small linear programs that the kernel's simplex can solve.

A block minimises `t`, with `Ax + t >= b` and `Ax - t <= b` at its m/z. Only values of `t` from the spectrum's least
residual to its error bound matter. Between those, most of these rows cannot bind and most ions cannot matter. The rest
falls into blocks that share nothing.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ionstream.labeling.compiled import Floats, Integers, Record, Records
from ionstream.labeling.findings import Findings
from ionstream.labeling.kernel.tableau import BLOCK, SLOT, Tableau
from ionstream.labeling.library_arrays import CHANNELS, TOLERANCE, Tables


class Rows(NamedTuple):
    """Each row holds `matrix . x + error * t` between `lower` and `upper`."""

    matrix: Floats
    error: Floats
    lower: Floats
    upper: Floats


class Block(NamedTuple):
    candidates: Integers
    ceilings: Floats  # by candidate: no fit within the bound has more of it
    leaders: Integers  # the first candidate of each group that may be detected
    rows: Rows


def split_spectrum(tables: Tables, findings: Findings) -> list[Block]:
    """The blocks, smallest first. The findings' candidates must be all the ions of one polarity."""
    outcome = findings.outcome[0]
    ions, peaks = findings.ions[: outcome.ions], findings.peaks[: outcome.peaks]
    known, least = tables.ions[ions["ion"]], outcome.residual
    isotopes = tables.isotopes[np.isin(tables.isotopes["ion"], ions["ion"])]
    owners = np.searchsorted(ions["ion"], isotopes["ion"])
    heights = np.zeros(2 * CHANNELS)
    heights[peaks["channel"]] = peaks["height"]

    ceilings = np.ones(len(ions))
    np.minimum.at(ceilings, owners, (heights[isotopes["channel"]] + least + outcome.reach) / isotopes["share"])
    # More of an ion helps only at a peak that is taller than the least residual. Any other may as well be at zero.
    helps = np.bincount(owners, heights[isotopes["channel"]] > least, len(ions)) > 0
    is_reported = known["wanted"] & ((ions["quantity"] > 0) | (ceilings >= tables.thresholds[1] - TOLERANCE))
    groups = np.unique(known["group"][(ions["quantity"] > 0) & (known["group"] >= 0)])
    groups = groups[tables.groups["wanted"][groups]]
    kept = np.flatnonzero(helps | is_reported | known["in_prior"] | np.isin(known["group"], groups))

    is_kept = np.isin(owners, kept)
    channels, lines = np.unique(isotopes["channel"][is_kept], return_inverse=True)
    matrix = np.zeros((len(channels), len(kept)))
    matrix[lines, np.searchsorted(kept, owners[is_kept])] = isotopes["share"][is_kept]
    rows = _binding_rows(matrix, heights[channels], ceilings[kept], least, _prior_rows(tables, ions["ion"][kept]))

    members = known["group"][kept] == groups[:, None]
    ties = np.vstack([rows.matrix != 0, members])
    count, block_of_tie, block_of_ion = _components(ties)
    blocks = []
    for number in range(count):
        columns = np.flatnonzero(block_of_ion == number)
        if is_reported[kept[columns]].any() or members[:, columns].any():
            own_rows = np.flatnonzero(block_of_tie[: len(rows.error)] == number)
            own = Rows(rows.matrix[np.ix_(own_rows, columns)], *(values[own_rows] for values in rows[1:]))
            own_groups = groups[block_of_tie[len(rows.error) :] == number]
            leaders = np.searchsorted(ions["ion"], tables.groups["first"][own_groups])
            blocks.append(Block(kept[columns], ceilings[kept[columns]], leaders, own))
    return sorted(blocks, key=lambda block: block.rows.matrix.size)


def _binding_rows(matrix: Floats, heights: Floats, ceilings: Floats, least: float, priors: Rows) -> Rows:
    """The priors, and a row for each m/z that can be undershot or overshot by the least residual or more."""
    under = heights > least
    over = matrix @ ceilings >= heights + least - TOLERANCE
    ones_under, ones_over = np.ones(under.sum()), np.ones(over.sum())
    return Rows(
        matrix=np.vstack([matrix[under], matrix[over], priors.matrix]),
        error=np.r_[ones_under, -ones_over, priors.error],
        lower=np.r_[heights[under], -np.inf * ones_over, priors.lower],
        upper=np.r_[np.inf * ones_under, heights[over], priors.upper],
    )


def _prior_rows(tables: Tables, ions: Integers) -> Rows:
    priors = tables.priors[np.isin(tables.terms["ion"][tables.priors["start"]], ions)]
    matrix = np.zeros((len(priors), len(ions)))
    for line, prior in zip(matrix, priors, strict=True):
        terms = tables.terms[prior.start : prior.stop]
        line[np.searchsorted(ions, terms["ion"])] = terms["weight"]
    return Rows(matrix, np.zeros(len(priors)), priors["lower"], priors["upper"])


def _components(ties: Floats) -> tuple[int, Integers, Integers]:
    """Columns that share a row belong together. Returns how many such sets there are, and each row's and column's."""
    rows, columns = np.nonzero(ties)
    size = sum(ties.shape)
    graph = coo_array((np.ones(len(rows)), (rows, len(ties) + columns)), shape=(size, size))
    count, numbers = connected_components(graph, directed=False)
    return count, numbers[: len(ties)], numbers[len(ties) :]


def load_block(block: Block, ions: Records, least: float) -> tuple[Tableau, Record]:
    """A tableau whose last column is `t`, saved at `x = 0` and `t = least`. That start is dual feasible."""
    rows, columns = len(block.rows.error), len(block.candidates) + 1
    matrix = np.zeros((rows + 1, columns))  # one more row, for a group's sum
    matrix[:rows, :-1] = block.rows.matrix
    matrix[:rows, -1] = block.rows.error
    slots = np.zeros(columns + rows + 1, SLOT)
    slots["home"] = np.arange(len(slots))
    slots["candidate"] = -1
    slots["candidate"][: columns - 1] = block.candidates
    slots["lower"][columns:-1] = block.rows.lower
    slots["upper"][columns:-1] = block.rows.upper
    slots["upper"][:columns] = 1.0
    slots["ceiling"][:columns] = np.inf
    error = slots[columns - 1]
    error.value = error.lower = least
    error.upper = np.inf
    error.slope = 1.0
    shape = np.zeros(1, BLOCK)[0]
    shape.columns = columns
    shape.rows = rows
    shape.priors = max(rows, 1)  # any row with hard bounds is a prior to the kernel, and turns its L1 shortcuts off
    lp = Tableau(
        block=np.zeros(1, BLOCK),
        slots=np.zeros(len(slots) + 1, SLOT),
        entries=np.empty(matrix.size),
        ions=ions,
        matrices=matrix.ravel(),
        saved_slots=slots,
        saved_entries=matrix.flatten(),
    )
    return lp, shape
