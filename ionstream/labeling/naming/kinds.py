"""Sum the owned peaks by family, into a particle's type and its coatings."""

from ionstream.labeling.compiled import step
from ionstream.labeling.naming.model import Model
from ionstream.labeling.naming.scratch import Scratch

_LEAST_SCORE = 0.35  # below it the type is `other`; a whole spectrum in one peak scores 1
_NEGATIVE_WEIGHT = 0.5  # negative ions are mostly of the coatings, and are often few
_UNSUPPORTED = 0.2  # the support of a family for an ion that is all of it


@step
def begin_kinds(scratch: Scratch) -> None:
    for kind in range(len(scratch.type_scores)):
        scratch.type_scores[kind] = 0.0
    for family in range(scratch.levels.shape[1]):
        scratch.coating_shares[0, family] = scratch.coating_shares[1, family] = 0.0


@step
def add_to_kinds(model: Model, scratch: Scratch, polarity: int, candidates: int) -> None:
    """An ion of several families counts toward those that its company supports."""
    for number in range(candidates):
        candidate = scratch.candidates[number]
        share = 0.0
        for position in range(candidate.first_claim, candidate.first_claim + candidate.claims):
            claim = scratch.claims[position]
            share += scratch.peaks[claim.peak].share * (claim.odds / scratch.peaks[claim.peak].odds) ** 4
        ion = model.ions[candidate.ion]
        memberships = range(ion.first_membership, ion.first_membership + ion.memberships)
        total = 0.0
        for entry in memberships:
            by_itself = _UNSUPPORTED * model.memberships[entry].covered ** 2
            scratch.support[entry] = (scratch.support[entry] + by_itself) ** 3
            total += scratch.support[entry]
        for entry in memberships:
            part = scratch.support[entry] / total
            family = model.families[model.memberships[entry].family]
            scratch.coating_shares[polarity, model.memberships[entry].family] += part * share
            if family.type >= 0:
                weight = family.weight * (_NEGATIVE_WEIGHT if polarity else 1.0)
                scratch.type_scores[family.type] += weight * part * share**0.6


@step
def choose_type(scratch: Scratch) -> int:
    best = 0
    best_score = _LEAST_SCORE
    for kind in range(len(scratch.type_scores)):
        if scratch.type_scores[kind] > best_score:
            best = kind
            best_score = scratch.type_scores[kind]
    return best


@step
def has_coating(model: Model, scratch: Scratch, coating: int) -> bool:
    for number in range(len(model.families)):
        family = model.families[number]
        share = max(scratch.coating_shares[0, number], scratch.coating_shares[1, number])
        if family.coating == coating and share >= family.least:
            return True
    return False
