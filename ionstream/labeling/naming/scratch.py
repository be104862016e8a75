"""What the reading works out about one particle, and the room that it does so in."""

from typing import NamedTuple

import numpy as np

from ionstream.labeling.compiled import Floats, Integers, Records, record_type
from ionstream.labeling.library_arrays import CHANNELS
from ionstream.labeling.naming.model import MOST_ANCHORS, MOST_ISOTOPES, Model
from ionstream.particle import MAX_PEAKS

SPECTRUM = record_type(
    first=np.int64,  # its run in `peaks`
    stop=np.int64,
    floor=np.float64,  # about the least share that a peak can have and be seen
    roots=np.float64,  # the sum of the roots of its shares
    clipped=np.bool_,
)
PEAK = record_type(
    channel=np.int64,
    share=np.float64,
    root=np.float64,  # of the share
    log=np.float64,
    given=np.float64,  # the root that the families give there
    misfit=np.float64,  # the root over that
    stray=np.float64,  # the odds that it is no ion of the library
    odds=np.float64,  # the same plus the odds of every claim on it
    owner=np.int64,  # the likeliest claim's ion, or -1
    owner_odds=np.float64,
)
LINK = record_type(height=np.float64, peak=np.uint32, family=np.uint32)
# An ion that may be in the particle. Its claims and its trial heights are runs in those arrays.
CANDIDATE = record_type(
    ion=np.int64,
    first_claim=np.int64,
    claims=np.int64,
    first_trial=np.int64,
    trials=np.int64,
)
# One isotope of a candidate that falls on a peak, with the odds that it gives most of that peak.
CLAIM = record_type(peak=np.int64, odds=np.float64, owning=np.float64)
# One height that a candidate might have: its odds, and its fits in `fits`, one for each claim.
TRIAL = record_type(odds=np.float64, first_fit=np.int64)
# How likely a peak's height is if this isotope gives most of it, and if something else does.
FIT = record_type(owned=np.float64, shared=np.float64, factor=np.float64)


class Scratch(NamedTuple):
    spectra: Records  # by polarity
    peaks: Records  # positive then negative, by rising m/z
    area: Floats  # by m/z; zero between spectra
    peak_at: Integers  # by channel; -1 between particles
    levels: Floats  # by polarity and family: its signal, as a sum of roots of shares
    pulls: Floats  # by polarity and family: the factor by which the peaks would change its level
    links: Records  # each family's height at each peak
    candidates: Records
    is_candidate: Integers  # by ion; zero between particles
    claims: Records
    trials: Records
    fits: Records
    support: Floats  # by membership: the root of the share that the family's other ions lead one to expect
    type_scores: Floats
    coating_shares: Floats  # by polarity and family
    is_named: Integers  # by ion; zero between particles


def make_scratch(model: Model) -> Scratch:
    ions = len(model.ions)
    families = len(model.families)
    return Scratch(
        spectra=np.zeros(2, SPECTRUM),
        peaks=np.zeros(MAX_PEAKS, PEAK),
        area=np.zeros(CHANNELS),
        peak_at=np.full(2 * CHANNELS, -1, np.int64),
        levels=np.zeros((2, families)),
        pulls=np.zeros((2, families)),
        links=np.zeros(len(model.profiles), LINK),
        candidates=np.zeros(ions, CANDIDATE),
        is_candidate=np.zeros(ions, np.int64),
        claims=np.zeros(ions * MOST_ISOTOPES, CLAIM),
        trials=np.zeros(ions * MOST_ANCHORS, TRIAL),
        fits=np.zeros(ions * MOST_ANCHORS * MOST_ISOTOPES, FIT),
        support=np.zeros(len(model.memberships)),
        type_scores=np.zeros(len(model.type_names.start) - 1),
        coating_shares=np.zeros((2, families)),
        is_named=np.zeros(ions, np.int64),
    )
