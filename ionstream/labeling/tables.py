"""A library and the settings, laid out as the flat arrays that labeling reads and never changes."""

from typing import NamedTuple

import numpy as np

from ionstream.labeling.compiled import Bytes, Floats, Integers, Records, record_type
from ionstream.labeling.settings import Settings
from ionstream.library import Library
from ionstream.particle import MAX_MZ, POLARITIES, encode_record

CHANNELS = MAX_MZ + 1
"""A channel is a whole m/z of one polarity: m/z for the positive, CHANNELS + m/z for the negative."""

TOLERANCE = 1e-9
"""A cell is a label if its least residual is at most the error bound plus this."""

CRAWL, DFS, BOUNDING = range(3)
_SEARCHES = {"auto": CRAWL, "crawl": CRAWL, "dfs": DFS, "bounding": BOUNDING}

# `start` and `stop` give an ion's run in `isotopes`; `name` indexes the sorted names.
ION = record_type(start=np.int64, stop=np.int64, group=np.int64, name=np.int64)
GROUP = record_type(first=np.int64, members=np.int64, name=np.int64)
ISOTOPE = record_type(ion=np.int64, channel=np.int64, share=np.float64)
RULES = record_type(
    bound=np.float64,
    bound_is_fixed=np.bool_,
    poor_fit=np.float64,
    max_labels=np.int64,
    work_budget=np.int64,
    search=np.int64,
)


class Tables(NamedTuple):
    rules: Records  # one record
    thresholds: Floats
    ions: Records
    first_ion: Integers  # by polarity, and the end
    isotopes: Records  # ordered by ion
    covering: Records  # the same, ordered by channel
    first_covering: Integers  # by channel, and the end
    groups: Records


class Names(NamedTuple):
    """The names of ions and groups in sorted order, each as a quoted JSON string."""

    text: Bytes
    start: Integers


def build_tables(library: Library, settings: Settings) -> tuple[Tables, Names]:
    signatures = [signature for polarity in POLARITIES for signature in library.of_polarity(polarity)]
    groups = {name: members for polarity in POLARITIES for name, members in library.groups(polarity).items()}
    ion_of = {signature.name: ion for ion, signature in enumerate(signatures)}
    group_of = {member: group for group, members in enumerate(groups.values()) for member in members}
    name_of = {name: rank for rank, name in enumerate(sorted([*ion_of, *groups]))}

    ion_rows = []
    isotope_rows: list[tuple[int, int, float]] = []
    for ion, signature in enumerate(signatures):
        start, base = len(isotope_rows), CHANNELS * POLARITIES.index(signature.polarity)
        isotope_rows += [(ion, base + mz, share) for mz, share in signature.peaks]
        ion_rows.append((start, len(isotope_rows), group_of.get(signature.name, -1), name_of[signature.name]))
    # A library is ordered by tallest m/z, so a group's members follow one another.
    group_rows = [(min(map(ion_of.__getitem__, ions)), len(ions), name_of[name]) for name, ions in groups.items()]

    isotopes = np.array(isotope_rows, ISOTOPE)
    covering = isotopes[np.argsort(isotopes["channel"], kind="stable")]
    tables = Tables(
        rules=_rules(settings),
        thresholds=np.array(settings.thresholds),
        ions=np.array(ion_rows, ION),
        first_ion=np.array([0, len(library.of_polarity("positive")), len(signatures)], np.int64),
        isotopes=isotopes,
        covering=covering,
        first_covering=np.searchsorted(covering["channel"], np.arange(2 * CHANNELS + 1)).astype(np.int64),
        groups=np.array(group_rows, GROUP),
    )
    quoted = [encode_record(name) for name in name_of]
    text = np.frombuffer(b"".join(quoted), np.uint8)
    return tables, Names(text, np.cumsum([0, *map(len, quoted)], dtype=np.int64))


def _rules(settings: Settings) -> Records:
    rules = np.zeros(1, RULES)
    rules["bound_is_fixed"] = settings.error_bound is not None
    rules["bound"] = settings.slack if settings.error_bound is None else settings.error_bound
    rules["poor_fit"] = settings.poor_fit
    rules["max_labels"] = settings.listed_labels()
    rules["work_budget"] = settings.work_budget
    rules["search"] = _SEARCHES[settings.algorithm]
    return rules
