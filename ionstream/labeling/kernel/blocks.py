"""Shrink a spectrum's problem: keep its peaks, screen the ions, and split what is left into independent blocks."""

from typing import NamedTuple

import numpy as np

from ionstream.labeling.compiled import Floats, Integers, Records, record_type, small_step, step
from ionstream.labeling.findings import Findings, add_candidate
from ionstream.labeling.kernel.simplex import rest_on_bound
from ionstream.labeling.kernel.tableau import BLOCK, Tableau
from ionstream.labeling.library_arrays import CHANNELS, TOLERANCE, Tables

# By ion: the share of its signature that lies on peaks, and how much signal it could explain at the first threshold.
OVERLAP = record_type(on_peaks=np.float64, explained=np.float64)
# By candidate: a union-find link, then its block.
LINK = record_type(parent=np.int64, block=np.int64, column=np.int64)
# By peak: a candidate that covers it, and its row in that one's block.
COVER = record_type(candidate=np.int64, row=np.int64)


class Partition(NamedTuple):
    area: Floats  # by m/z; zero between spectra
    peak_at: Integers  # by channel; -1 between spectra
    overlaps: Records
    group_head: Integers  # by group: UNUSED, NEEDED, or its first candidate
    links: Records
    covers: Records
    blocks: Records
    candidate_of: Integers  # by ion, for those in a prior
    prior_rows: Records  # by prior, as `covers` is by peak


UNUSED = -2
NEEDED = -1


def make_partition(tables: Tables) -> Partition:
    return Partition(
        area=np.zeros(CHANNELS),
        peak_at=np.full(2 * CHANNELS, -1, np.int64),
        overlaps=np.zeros(len(tables.ions), OVERLAP),
        group_head=np.zeros(len(tables.groups), np.int64),
        links=np.zeros(len(tables.ions), LINK),
        covers=np.zeros(CHANNELS, COVER),
        blocks=np.zeros(len(tables.ions), BLOCK),
        candidate_of=np.zeros(len(tables.ions), np.int64),
        prior_rows=np.zeros(len(tables.priors), COVER),
    )


@step
def bin_peaks(pairs: Floats, polarity: int, area: Floats, findings: Findings) -> None:
    """Sum one polarity of `pairs` (m/z, area, m/z, area, ...) at whole m/z, and scale the heights to sum to 1."""
    outcome = findings.outcome[0]
    peaks = findings.peaks
    largest = 0.0
    for pair in range(0, len(pairs), 2):
        if (pairs[pair] < 0) == polarity:
            largest = max(largest, pairs[pair + 1])
    if largest == 0.0:
        return
    count = 0
    for pair in range(0, len(pairs), 2):
        scaled = pairs[pair + 1] / largest  # so that huge areas cannot overflow their sum
        if (pairs[pair] < 0) == polarity and scaled > 0:
            mz = int(abs(pairs[pair]) + 0.5)
            if area[mz] == 0.0:
                peaks[count].channel = mz
                count += 1
            area[mz] += scaled
    _sort_channels(peaks, count)
    total = 0.0
    for peak in range(count):
        total += area[peaks[peak].channel]
    for peak in range(count):
        mz = peaks[peak].channel
        peaks[peak].channel = polarity * CHANNELS + mz
        peaks[peak].height = area[mz] / total
        peaks[peak].fitted = 0.0
        area[mz] = 0.0
    outcome.peaks = count


@small_step
def _sort_channels(peaks: Records, count: int) -> None:
    """Shell sort: in place, and close to one pass on peaks that are already in order."""
    gap = count // 8 + 1
    while gap:
        for end in range(gap, count):
            channel = peaks[end].channel
            hole = end
            while hole >= gap and peaks[hole - gap].channel > channel:
                peaks[hole].channel = peaks[hole - gap].channel
                hole -= gap
            peaks[hole].channel = channel
        gap = 0 if gap == 1 else gap // 3 + 1


@step
def screen_ions(tables: Tables, polarity: int, parts: Partition, findings: Findings) -> None:
    """Make candidates of the ions that can lower the residual or leave the bottom range, and of their groups.

    An ion with half of its signature or more off the peaks never lowers the residual. At the first threshold `t` it
    adds at least `t - 2 * sum_i min(b_i, t * A_ij)`. Without the other ions no label, `min` or `max` changes.
    """
    outcome = findings.outcome[0]
    rules = tables.rules[0]
    threshold = tables.thresholds[1]
    ions = range(tables.first_ion[polarity], tables.first_ion[polarity + 1])
    for ion in ions:
        parts.overlaps[ion].on_peaks = parts.overlaps[ion].explained = 0.0
    for group in range(len(parts.group_head)):
        parts.group_head[group] = UNUSED
    for position in range(outcome.peaks):
        peak = findings.peaks[position]
        for entry in range(tables.first_covering[peak.channel], tables.first_covering[peak.channel + 1]):
            isotope = tables.covering[entry]
            overlap = parts.overlaps[isotope.ion]
            overlap.on_peaks += isotope.share
            overlap.explained += min(peak.height, threshold * isotope.share)
    for ion in ions:
        group = tables.ions[ion].group
        if _shapes_fit(tables, parts, ion) and group >= 0 and tables.groups[group].wanted:
            parts.group_head[group] = NEEDED
    for ion in ions:
        overlap = parts.overlaps[ion]
        group = tables.ions[ion].group
        may_rise = tables.ions[ion].wanted and threshold - 2 * overlap.explained <= rules.bound + 2 * TOLERANCE
        if _shapes_fit(tables, parts, ion) or may_rise or (group >= 0 and parts.group_head[group] == NEEDED):
            parts.candidate_of[ion] = outcome.ions
            candidate = add_candidate(outcome, findings.ions, ion)
            candidate.may_rise = may_rise
            candidate.group = group
            candidate.leads_group = False
            candidate.group_quantity = candidate.group_least = 0.0
    for prior in range(len(tables.priors)):
        ion = tables.terms[tables.priors[prior].start].ion
        parts.prior_rows[prior].candidate = parts.candidate_of[ion] if ions.start <= ion < ions.stop else -1


@small_step
def _shapes_fit(tables: Tables, parts: Partition, ion: int) -> bool:
    """An ion that is `in_prior` is never screened out by this L1 shortcut. The other distances rely on that."""
    return parts.overlaps[ion].on_peaks > 0.5 or tables.ions[ion].in_prior


@small_step
def _root(links: Records, candidate: int) -> int:
    while links[candidate].parent != candidate:
        links[candidate].parent = links[links[candidate].parent].parent
        candidate = links[candidate].parent
    return candidate


@small_step
def _join(links: Records, first: int, second: int) -> None:
    first, second = _root(links, first), _root(links, second)
    links[max(first, second)].parent = min(first, second)


@step
def split_blocks(tables: Tables, parts: Partition, findings: Findings) -> int:
    """Sort the candidates into blocks that share no peak, group or prior, and return how many there are."""
    outcome = findings.outcome[0]
    links = parts.links
    covers = parts.covers
    for peak in range(outcome.peaks):
        covers[peak].candidate = -1
    for candidate in range(outcome.ions):
        ion = tables.ions[findings.ions[candidate].ion]
        links[candidate].parent = candidate
        for entry in range(ion.start, ion.stop):
            peak = parts.peak_at[tables.isotopes[entry].channel]
            if peak >= 0:
                if covers[peak].candidate >= 0:
                    _join(links, candidate, covers[peak].candidate)
                covers[peak].candidate = candidate
        if ion.group >= 0 and parts.group_head[ion.group] == NEEDED:
            parts.group_head[ion.group] = candidate
            findings.ions[candidate].leads_group = True
        elif ion.group >= 0 and parts.group_head[ion.group] != UNUSED:
            _join(links, candidate, parts.group_head[ion.group])
    for prior in range(len(tables.priors)):
        if parts.prior_rows[prior].candidate >= 0:
            for term in range(tables.priors[prior].start, tables.priors[prior].stop):
                _join(links, parts.prior_rows[prior].candidate, parts.candidate_of[tables.terms[term].ion])
    count = 0
    for candidate in range(outcome.ions):
        root = _root(links, candidate)
        if root == candidate:
            links[root].block = count
            parts.blocks[count].columns = parts.blocks[count].rows = parts.blocks[count].priors = 0
            count += 1
        block = parts.blocks[links[root].block]
        links[candidate].block, links[candidate].column = links[root].block, block.columns
        block.columns += 1
    for peak in range(outcome.peaks):
        if covers[peak].candidate >= 0:
            block = parts.blocks[links[covers[peak].candidate].block]
            covers[peak].row = block.rows
            block.rows += 1
    for prior in range(len(tables.priors)):
        if parts.prior_rows[prior].candidate >= 0:
            block = parts.blocks[links[parts.prior_rows[prior].candidate].block]
            parts.prior_rows[prior].row = block.rows
            block.rows += 1
            block.priors += 1
    return count


@step
def load_blocks(tables: Tables, parts: Partition, findings: Findings, lp: Tableau, count: int) -> None:
    """Write each block's matrix and its slots at `x = 0`, with every peak priced as if it were overshot.

    That start is dual feasible. An m/z with no peak costs exactly `(Ax)_i`, so it is folded into the ions' costs.
    """
    outcome = findings.outcome[0]
    slots = entries = 0
    for number in range(count):
        block = parts.blocks[number]
        block.first_slot = slots
        block.first_entry = entries
        block.failed = False
        block.rebuilt = False
        slots += block.columns + block.rows
        entries += block.columns * (block.rows + 1)
    for entry in range(entries):
        lp.matrices[entry] = 0.0
    for candidate in range(outcome.ions):
        link = parts.links[candidate]
        ion = tables.ions[findings.ions[candidate].ion]
        block = parts.blocks[link.block]
        slot = lp.saved_slots[block.first_slot + link.column]
        slot.home = link.column
        slot.candidate = candidate
        slot.soft = False
        slot.value = slot.lower = findings.ions[candidate].lower
        slot.upper = findings.ions[candidate].upper
        slot.slope = 0.0
        rest_on_bound(slot, True)
        for entry in range(ion.start, ion.stop):
            peak = parts.peak_at[tables.isotopes[entry].channel]
            share = tables.isotopes[entry].share
            if peak < 0:
                slot.slope += share
            else:
                lp.matrices[block.first_entry + parts.covers[peak].row * block.columns + link.column] = share
    for peak in range(outcome.peaks):
        cover = parts.covers[peak]
        if cover.candidate >= 0:
            block = parts.blocks[parts.links[cover.candidate].block]
            slot = lp.saved_slots[block.first_slot + block.columns + cover.row]
            slot.home = block.columns + cover.row
            slot.candidate = -1
            slot.soft = True
            slot.lower = slot.upper = findings.peaks[peak].height
            slot.slope = 1.0
    for prior in range(len(tables.priors)):
        cover = parts.prior_rows[prior]
        if cover.candidate >= 0:
            block = parts.blocks[parts.links[cover.candidate].block]
            slot = lp.saved_slots[block.first_slot + block.columns + cover.row]
            slot.home = block.columns + cover.row
            slot.candidate = -1
            slot.soft = False
            slot.lower = -np.inf
            slot.upper = np.inf
            slot.slope = 0.0
            for term in range(tables.priors[prior].start, tables.priors[prior].stop):
                column = parts.links[parts.candidate_of[tables.terms[term].ion]].column
                lp.matrices[block.first_entry + cover.row * block.columns + column] = tables.terms[term].weight


@step
def impose_priors(tables: Tables, parts: Partition, lp: Tableau, number: int) -> None:
    """Give the priors of the block in work their bounds. Having had none so far, they are all still rows."""
    for prior in range(len(tables.priors)):
        cover = parts.prior_rows[prior]
        if cover.candidate >= 0 and parts.links[cover.candidate].block == number:
            slot = lp.slots[lp.block[0].columns + cover.row]
            slot.lower, slot.upper = tables.priors[prior].lower, tables.priors[prior].upper
