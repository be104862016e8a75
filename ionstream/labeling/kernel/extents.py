"""The least and greatest quantity of an ion or a group, over all fits within the bound.

The least residual with a quantity held at `t` is convex and piecewise linear in `t`. So the kernel pushes the
quantity away from the best fit, one dual step at each bend, until the residual has risen by the slack.
quick_push.py does nearly every push, and careful_push.py the few that it gives up on.
"""

import numpy as np

from ionstream.labeling.compiled import Record, Records, small_step, step
from ionstream.labeling.findings import Findings, set_ranges
from ionstream.labeling.kernel.careful_push import careful_push, restore_with_sum
from ionstream.labeling.kernel.quick_push import GAVE_UP, quick_push
from ionstream.labeling.kernel.sparse import Sparse, add_term, load_sparse
from ionstream.labeling.kernel.tableau import Tableau, restore
from ionstream.labeling.library_arrays import Tables


@step
def measure_block(lp: Tableau, sparse: Sparse, block: Record, tables: Tables, findings: Findings) -> None:
    """Set `min`, `max` and the ranges of a block's ions, and the `min` and `max` of its groups.

    It leaves out the ions that are plainly absent and out of the best fit, and the groups that cannot be detected.
    """
    outcome = findings.outcome[0]
    saved_slots = lp.saved_slots[block.first_slot :]
    is_loaded = False
    for place in range(block.columns + block.rows):
        slot = saved_slots[place]
        if slot.candidate < 0:
            continue
        ion = lp.ions[slot.candidate]
        # These shortcuts hold only in L1 without priors, so a block with `priors > 0` takes none that rests on L1.
        # The other distances rely on that: they set `priors` to turn the shortcuts off.
        stays_low = (not ion.may_rise and not block.priors) or (
            place < block.columns and slot.reduced * tables.thresholds[1] > outcome.reach
        )
        # Taking an ion or a group out raises the residual by no more than its quantity, unless a prior forbids it.
        measures_ion = tables.ions[ion.ion].wanted and not (slot.value == 0.0 and stays_low)
        measures_group = ion.leads_group and (ion.group_quantity > outcome.slack or block.priors > 0)
        if (measures_ion or measures_group) and not is_loaded:
            load_sparse(sparse, block, lp.saved_entries[block.first_entry :])
            _copy_slots(saved_slots, lp.slots, block)
            is_loaded = True
        if measures_ion:
            least = 0.0
            if ion.quantity > outcome.slack or block.priors:
                ion.least, least = _push(lp, sparse, block, place, -1, -1.0, outcome)
            ion.greatest, greatest = _push(lp, sparse, block, place, -1, 1.0, outcome)
            set_ranges(ion, tables.thresholds, least, greatest)
        if measures_group:
            ion.group_least, _ = _push(lp, sparse, block, place, ion.group, -1.0, outcome)
            if ion.group_least > 0:
                ion.group_greatest, _ = _push(lp, sparse, block, place, ion.group, 1.0, outcome)


@step
def _push(
    lp: Tableau, sparse: Sparse, block: Record, place: int, group: int, direction: float, outcome: Record
) -> tuple[float, float]:
    """Push the variable at `place`, or the sum of a group if that is not -1."""
    saved_slots = lp.saved_slots[block.first_slot :]
    pushed = place if group < 0 else _add_sum(lp, sparse, block, group)
    edge, value = quick_push(sparse, lp.slots, saved_slots, block.columns, pushed, direction, outcome)
    if value == GAVE_UP:
        if group < 0:
            restore(lp, block)
        else:
            restore_with_sum(lp, block, group)
        edge, value = careful_push(lp, pushed, direction, outcome)
        block.failed |= lp.block[0].failed
        _copy_slots(saved_slots, lp.slots, block)
    return edge, value


@small_step
def _copy_slots(source: Records, target: Records, block: Record) -> None:
    for place in range(block.columns + block.rows):
        target[place] = source[place]


@small_step
def _add_sum(lp: Tableau, sparse: Sparse, block: Record, group: int) -> int:
    """Give the sparse tableau one more row, the group's summed quantity, and return that row's place."""
    terms = sparse.terms
    places = sparse.places
    state = sparse.state[0]
    total = lp.slots[state.sum_row]
    line = sparse.vectors[state.sum_row]
    total.value = total.lower = total.slope = 0.0
    total.upper = np.inf
    total.soft = False
    line.magnitude = 1.0
    start = stop = state.terms
    for place in range(block.columns + block.rows):
        slot = lp.slots[place]
        if slot.candidate >= 0 and lp.ions[slot.candidate].group == group:
            total.value += slot.value
            if place < block.columns:
                stop = add_term(terms, places, start, stop, place, 1.0)
                continue
            member = sparse.vectors[place]
            line.magnitude = max(line.magnitude, member.magnitude)
            for term in range(member.start, member.stop):
                stop = add_term(terms, places, start, stop, terms[term].place, terms[term].value)
    for term in range(start, stop):
        places[terms[term].place].in_sum = terms[term].value
    line.start = start
    line.stop = state.terms = stop
    line.pivots = 0
    return state.sum_row
