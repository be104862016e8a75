"""The report counts columns. These hold it against the same counts made a record at a time."""

import json
import random
from collections import Counter
from datetime import datetime, timedelta, timezone

import pytest

from ionstream.errors import SettingsError
from ionstream.labeling.results import Transaction
from ionstream.mining.baskets import Basketing
from ionstream.mining.filters import Filters
from ionstream.mining.labels import read_labels
from ionstream.mining.records import read_stored
from ionstream.mining.rules import RuleLimits, RuleMiner
from ionstream.mining.scan import Scan
from ionstream.mining.top_rules import TopRules
from ionstream.storage.rows import scanned_batch
from ionstream.storage.writing import StoreWriter
from ionstream.views.report.making import make_report, take_survey
from ionstream.views.report.survey import Timeline
from ionstream.views.spectrum import shares_by_mz
from tests.views.records import with_reading, without_reading

START = datetime(2004, 10, 30, 20)


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """Varied records as JSON Lines, and as a store of several files."""
    folder, chance = tmp_path_factory.mktemp("both"), random.Random(1)
    new, old = with_reading(), without_reading()
    with (folder / "lines").open("w") as file:
        for seq in range(1, 121):
            zone = timezone(timedelta(hours=chance.choice([2, 1, -7])))
            time = (START + timedelta(minutes=7 * seq)).replace(tzinfo=zone).isoformat()
            peaks = [[chance.choice([23, 22.5, 39.2, -62, -61.7]), chance.choice([0, 3, 8.5, 1e308])] for _ in range(5)]
            record = (old if seq % 9 == 0 else new | {"type": chance.choice(["dust", "soot"])}) | {
                "source": chance.choice(["a@1", "b"]),
                "seq": seq,
                "time": None if seq % 11 == 0 else time,
                "diameter_um": chance.choice([None, 0.0, 0.5, 1.0, 2.2]),
                "peaks": peaks,
            }
            file.write(json.dumps(record) + "\n")
    with StoreWriter(folder / "store", part_rows=17) as writer:
        for stored in read_stored(folder / "lines", pytest.fail):
            writer.add(*stored)
    return folder / "lines", folder / "store"


def survey_of(path, needs_reading=False, **filters):

    scan = Scan(path, Filters.of(**filters), pytest.fail, print, needs_reading=needs_reading)
    return take_survey(scan, Basketing(), prefer_named=True), scan


def test_a_store_gives_the_same_page(both):
    with pytest.warns(UserWarning, match="mixes library versions"):
        pages = [make_report(read_labels(path), title="Both") for path in both]
    assert pages[0] == pages[1]
    assert "<b>120</b>" in pages[0]


@pytest.mark.parametrize(
    "filters",
    [
        {"source": "a", "min_diameter": 0.5, "max_diameter": 2.2},
        {"start": "2004-10-30T22:06+01:00", "end": "2004-10-31T04:00Z"},
        {"needs_reading": True, "max_diameter": 1},
    ],
)
def test_filters_keep_the_same_particles_of_a_store(both, filters):
    def facts(survey, scan):
        left_out = (scan.unsized, scan.without_reading, scan.times.untimed, scan.times.outside)
        return scan.kept, scan.read, left_out, survey.timeline.counts, survey.sizes, survey.spectra["positive"].signal

    from_lines, from_store = (facts(*survey_of(path, **filters)) for path in both)
    assert from_lines == from_store
    assert 0 < from_store[0] < 120


def test_a_range_with_no_zone_is_refused_for_times_that_have_one(both):
    with pytest.raises(SettingsError, match="has a time zone and the range has none"):
        survey_of(both[1], start="2004-10-30")


def test_tallies_are_those_of_a_record_at_a_time(both):
    survey, _ = survey_of(both[1])
    timeline, signal = Timeline(), Counter()
    for record, _ in read_stored(both[0], pytest.fail):
        signal.update(shares_by_mz(record.peaks, "negative"))
        if record.time:
            timeline.add(record.time, record.named or [])
    assert (survey.timeline.counts, survey.timeline.span) == (timeline.counts, timeline.span)
    assert survey.spectra["negative"].signal == pytest.approx(dict(signal))
    assert survey.readings.doubtful == {"K+": 107}


def baskets(count):
    chance = random.Random(2)
    ions = [f"I{number}+" for number in range(22)] + ["I0+|I1+", "I2+|J+"]
    kinds = [chance.sample(ions, 5) for _ in range(14)]
    for seq in range(1, count + 1):
        kind = chance.randrange(len(kinds))
        held = sorted({ion for ion in kinds[kind] if chance.random() < 0.8} | {chance.choice(ions)})
        yield Transaction(
            source="a",
            seq=seq,
            time=None if seq % 13 == 0 else START + timedelta(hours=kind),
            diameter_um=[None, 0.0, 0.5, 3.0][kind % 4],
            library="x",
            items=held,
            detected=sorted({*held, chance.choice(ions)}),
            uncertain=[chance.choice(["J+", *ions[:22]])],
            type=f"kind{kind % 5}",
            coatings=["nitrate"] * (kind % 2),
            named=held[1:],
            cluster=f"a {kind}" if kind > 9 else None,
        )


@pytest.mark.parametrize("basketing", [Basketing(), Basketing("named", (0.5, 1), True, True, True, True)])
def test_the_top_rules_are_the_first_of_all_distinct_rules(basketing):
    transactions = list(baskets(900))
    miner, top = RuleMiner(basketing), TopRules(basketing)
    for transaction in transactions:
        miner.add(transaction)
    for start in range(0, 900, 203):
        top.add_batch(scanned_batch(transactions[start : start + 203]))
    expected = miner.rules(RuleLimits(min_support=0.02, distinct=True))
    assert len(expected) > 10
    for count in (1, 10, 1000):
        assert top.strongest(count, 0.02) == expected[:count]
