"""A library's ions and families, laid out as the flat arrays that the reading uses and never changes."""

from typing import NamedTuple

import numpy as np

from ionstream.labeling.compiled import Integers, Records, record_type
from ionstream.labeling.library_arrays import CHANNELS, Names, quote_names
from ionstream.library import Family, Library, Signature
from ionstream.library.family import OTHER_TYPE
from ionstream.particle import POLARITIES

MOST_ISOTOPES = 10
MOST_ANCHORS = 3
_LEAST_RATIO = 0.01  # to the tallest isotope: a smaller one is no evidence, and is never most of a peak
_ANCHOR_RATIO = 0.4  # an isotope this tall can give the ion's height
_ALONE_IN_A_FAMILY, _ALONE_IN_NONE = 0.004, 0.03  # the odds of an ion that no background family lists

# An ion's isotopes and memberships are runs in those arrays. Its first `anchors` isotopes are its tallest.
ION = record_type(
    first_isotope=np.int64,
    isotopes=np.int64,
    anchors=np.int64,
    first_membership=np.int64,
    memberships=np.int64,
    odds_alone=np.float64,
    needs_company=np.bool_,  # it is in a family and in no background one, so it is seldom tall by itself
)
ISOTOPE = record_type(channel=np.int64, ratio=np.float64, log_ratio=np.float64)
# A profile is a family's spectrum in one polarity: the roots of its shares, scaled to sum to 1.
# `height` is the ion's tallest isotope on that scale, and `covered` is the profile's sum over the ion's channels.
MEMBERSHIP = record_type(family=np.int64, height=np.float64, covered=np.float64)
PROFILE = record_type(family=np.int64, height=np.float64)
FAMILY = record_type(type=np.int64, weight=np.float64, coating=np.int64, least=np.float64)


class Model(NamedTuple):
    ions: Records  # in the order of their names
    isotopes: Records
    memberships: Records
    anchored: Integers  # ions, by the channels of their anchors
    first_anchored: Integers  # by channel, and the end
    profiles: Records  # by channel
    first_profile: Integers  # by channel, and the end
    families: Records
    ion_names: Names
    type_names: Names  # `other` is the first
    coating_names: Names


def build_model(library: Library) -> Model:
    signatures = sorted(library.signatures, key=lambda signature: signature.name)
    all_families = library.families_in_use()
    families = [family for family in all_families if not family.background]
    types = [OTHER_TYPE, *sorted({family.type for family in families if family.type} - {OTHER_TYPE})]
    coatings = sorted({family.coating for family in families if family.coating})
    patterns = {signature.name: _pattern(signature) for signature in signatures}
    profile_rows, memberships_of = _lay_out_families(families, patterns)
    odds_alone = {ion: odds for family in all_families if family.background for ion, odds in family.ions}

    ion_rows = []
    isotope_rows: list[tuple[int, float, float]] = []
    membership_rows: list[tuple[int, float, float]] = []
    anchor_rows: list[tuple[int, int]] = []
    for ion, (name, pattern) in enumerate(patterns.items()):
        tallest = pattern[0][1]
        anchors = [channel for channel, share in pattern[:MOST_ANCHORS] if share >= _ANCHOR_RATIO * tallest]
        memberships = memberships_of.get(name, [])
        odds = odds_alone.get(name, _ALONE_IN_A_FAMILY if memberships else _ALONE_IN_NONE)
        runs = (len(isotope_rows), len(pattern), len(anchors), len(membership_rows), len(memberships))
        ion_rows.append((*runs, odds, bool(memberships) and name not in odds_alone))
        isotope_rows += [(channel, share / tallest, np.log(share / tallest)) for channel, share in pattern]
        membership_rows += memberships
        anchor_rows += [(channel, ion) for channel in anchors]
    anchor_rows.sort()
    profile_rows.sort()
    family_rows = [
        (
            types.index(family.type) if family.type else -1,
            family.weight,
            coatings.index(family.coating) if family.coating else -1,
            family.least,
        )
        for family in families
    ]
    return Model(
        ions=np.array(ion_rows, ION),
        isotopes=np.array(isotope_rows, ISOTOPE),
        memberships=np.array(membership_rows, MEMBERSHIP),
        anchored=np.array([ion for _, ion in anchor_rows], np.int64),
        first_anchored=_starts([channel for channel, _ in anchor_rows]),
        profiles=np.array([row[1:] for row in profile_rows], PROFILE),
        first_profile=_starts([row[0] for row in profile_rows]),
        families=np.array(family_rows, FAMILY),
        ion_names=quote_names(patterns),
        type_names=quote_names(types),
        coating_names=quote_names(coatings),
    )


def _pattern(signature: Signature) -> list[tuple[int, float]]:
    """The channels and shares of the isotopes that count, tallest first."""
    base = CHANNELS * POLARITIES.index(signature.polarity)
    peaks = sorted(signature.peaks, key=lambda peak: -peak[1])[:MOST_ISOTOPES]
    return [(base + mz, share) for mz, share in peaks if share >= _LEAST_RATIO * peaks[0][1]]


def _lay_out_families(
    families: list[Family], patterns: dict[str, list[tuple[int, float]]]
) -> tuple[list[tuple[int, int, float]], dict[str, list[tuple[int, float, float]]]]:
    """The rows of the profiles, each with its channel first; and each ion's memberships."""
    profile_rows = []
    memberships: dict[str, list[tuple[int, float, float]]] = {}
    for number, family in enumerate(families):
        for polarity in range(2):
            members = [(ion, weight) for ion, weight in family.ions if patterns[ion][0][0] // CHANNELS == polarity]
            shares: dict[int, float] = {}
            for ion, weight in members:
                for channel, share in patterns[ion]:
                    shares[channel] = shares.get(channel, 0.0) + weight * share
            total = sum(share**0.5 for share in shares.values())
            profile_rows += [(channel, number, share**0.5 / total) for channel, share in shares.items()]
            for ion, weight in members:
                height = (weight * patterns[ion][0][1]) ** 0.5 / total
                covered = sum(shares[channel] ** 0.5 for channel, _ in patterns[ion]) / total
                memberships.setdefault(ion, []).append((number, height, covered))
    return profile_rows, memberships


def _starts(sorted_channels: list[int]) -> Integers:
    return np.searchsorted(np.array(sorted_channels, np.int64), np.arange(2 * CHANNELS + 1)).astype(np.int64)
