"""A store gives the answers that its JSON Lines give."""

import random
import shutil
from datetime import datetime, timedelta, timezone

import msgspec
import pytest

from ionstream import InputError, IonstreamError, Labeler, Library, Particle, Signature
from ionstream.campaign.store import add_to_store
from ionstream.generator.simulator import simulate_particles
from ionstream.mining.counts import Counts
from ionstream.mining.filters import Filters
from ionstream.mining.query import MAX_DEPTH, Query
from ionstream.mining.scan import Scan
from ionstream.mining.search import search
from ionstream.mining.time_bins import TimeBins, parse_duration
from ionstream.particle import encode_record

START = datetime(2021, 10, 30, 20)
SOURCES = ["roof@1", "roof@2", "it's; --", "old"]
IONS = ["K+", "Na+", "C3+", "NO3-", "HSO4-", "Fe+", "C3H3+", "C3H3+|K+", "Na+|Fe+", "Pb+"]


def varied(record, chance):
    """Clocks that change, other zones, missing values, fractional m/z, clusters, and records with no reading."""
    source = chance.choice(SOURCES)
    time = START + timedelta(minutes=chance.randrange(3000))
    if source.startswith("roof"):
        hours = chance.choice([2, 2, 2, 5.5]) if time < START + timedelta(hours=7) else 1
        time = time.replace(tzinfo=timezone(timedelta(hours=hours)))
    changes = {
        "source": source,
        "time": chance.choice([None, *[time.replace(year=1965) if source == "old" else time] * 9]),
        "diameter_um": chance.choice([None, 0.5, record.diameter_um, record.diameter_um]),
        "cluster": chance.choice([msgspec.UNSET, None, "soot", "K' rich"]),
        "peaks": chance.choice([[], record.peaks, [*record.peaks, (38.5, 100), (-62.5, 50), (0.2, 9)]]),
    }
    if source == "old" and chance.random() < 0.3:
        changes |= {"type": None, "coatings": None}
    return msgspec.structs.replace(record, **changes)


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    chance, folder = random.Random(0), tmp_path_factory.mktemp("both")
    records = [varied(record, chance) for record in Labeler().label_many(simulate_particles(seed=1, count=120))]
    lines, store = folder / "labels.jsonl", folder / "type=x [a]*"
    lines.write_bytes(b"".join(encode_record(record) + b"\n" for record in records))
    add_to_store(records[:50], store)
    add_to_store(records[50:], store)
    return lines, store


def random_query(chance, depth=0):
    sign = chance.choice(["<", "<=", ">", ">=", "=", "==", "!="])
    terms = [
        *chance.sample(IONS, 4),
        f"diameter {sign} 0.5",
        f"hour {sign} {chance.randrange(24)}",
        f"mz{chance.choice([23, 39, -62, -63, -97])} {sign} {chance.choice(['0', '100', '5%', '0%', '40 %'])}",
        f"type{chance.choice(['=', '!='])}{chance.choice(['soot', 'sea-salt', 'dust'])}",
        f"coating{chance.choice(['=', '!='])}nitrate",
        "cluster" + chance.choice(["=", "!="]) + chance.choice(["soot", '"K\' rich"', "none"]),
    ]
    if depth == 3 or chance.random() < 0.3:
        return chance.choice(terms)
    if chance.random() < 0.5:
        word = chance.choice(["not ", "not ", "present", "detected", "named", "possible"])
        return f"{word}({random_query(chance, depth + 1)})"
    return chance.choice([" and ", " or "]).join(random_query(chance, depth + 1) for _ in range(2))


def random_filters(chance):
    source = chance.choice([None, "roof", "roof", ["roof@2"], SOURCES[2], "old"])
    zone = "+02:00" if "roof" in str(source) else ""
    return Filters.of(
        chance.choice([None, None, f"2021-10-31T01:00{zone}"]),
        chance.choice([None, None, None, f"2021-11-01T03:30{zone}"]),
        chance.choice([None, None, 0.5]),
        chance.choice([None, None, 1.0]),
        source,
    )


def answer(path, text, filters=None, items="detected", every=None, library=None):
    query, said = Query(text, items), []
    counts = Counts(every and TimeBins(parse_duration(every)))
    scan = Scan(path, filters or Filters(), said.append, said.append, needs_reading=query.needs_reading)
    try:
        lines = [stored.text for stored in search(scan, query, counts, library)]
        bins = counts.over_time() if every else ()
        rows = [(start.isoformat(), end.isoformat(), *rest) for start, end, *rest in bins]
    except IonstreamError as error:
        return str(error).replace(str(path), "")
    left_out = (scan.unsized, scan.times.untimed, scan.times.outside, scan.without_reading)
    warnings = [str(text) for text in said if "No record lists" not in str(text)]
    return lines, rows, counts.matching, scan.read, scan.kept, left_out, warnings


def test_random_queries_and_filters_give_the_same_answers(both):
    chance, telling, binned = random.Random(1), 0, 0
    for _ in range(150):
        items = chance.choice(["present", "detected", "named"])
        case = random_query(chance), random_filters(chance), items, chance.choice([None, "1h", "50min", "6h", "1d"])
        expected = answer(both[0], *case)
        assert answer(both[1], *case) == expected, case
        if not isinstance(expected, str):
            telling += 0 < expected[2] < expected[4]
            binned += len(expected[1]) > 1
    assert telling > 50
    assert binned > 50


@pytest.mark.parametrize(
    "text", ["not " * MAX_DEPTH + "K+", " or ".join(["K+"] * 1500), "Kk+", "type=sot", '"K+\'); drop table x; --"']
)
def test_queries_at_the_limits_and_mistakes_are_met_alike(both, text):
    assert answer(both[1], text) == answer(both[0], text)


def test_an_ion_of_the_users_own_library_is_known_though_it_is_never_detected(tmp_path):
    library = Library([Signature.from_formula("Na+"), Signature(name="odd+", polarity="positive", peaks={77: 1})])
    record = Labeler(library).label(Particle(source="a", seq=1, peaks=[(23, 1000), (77, 2)]))
    assert "odd+" in record.positive.ions
    assert "odd+" not in record.transaction().detected
    add_to_store([msgspec.structs.replace(record, type=None)], tmp_path / "store")
    assert answer(tmp_path / "store", "not odd+")[2] == 1
    assert "no ion named od+" in answer(tmp_path / "store", "od+")
    assert "not " + Library.builtin().version in answer(tmp_path / "store", "Na+", library=["builtin"])


def test_transactions_and_chosen_particles_are_the_same(both):
    filters = Filters.of(min_diameter=0.5, source="roof")
    lines, store = (list(Scan(path, filters, print, print).transactions()) for path in both)
    assert store == lines != []
    last = lines[-1]
    found = [Scan(path, filters, print, print).choose(last.seq, last.id, "plot") for path in both]
    assert found[0] == found[1]
    assert found[1].seq == last.seq
    with pytest.raises(InputError, match=f"none of its {len(lines)} particles matches"):
        Scan(both[1], filters, print, print).choose(10**30, None, "plot")


def test_a_damaged_file_is_reported_and_hides_no_other(both, cli, tmp_path):
    store = shutil.copytree(both[1], tmp_path / "store")
    part = store / "labels-00000001.parquet"
    part.write_bytes(part.read_bytes()[:-100])
    done = cli("query", store, "K+ or not K+", "--count", expect=1)
    assert done.stdout == "70\n"
    assert done.stderr.count(part.name) == 1
