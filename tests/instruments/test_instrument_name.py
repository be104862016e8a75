"""`--instrument` names the particles of every input, and the name reaches every record."""

import json

import msgspec
import pytest

from ionstream import read_particles
from ionstream.errors import InputError, SettingsError
from ionstream.labeling.results import LabelSet, Transaction
from ionstream.particle import decode_particle


def test_a_name_in_the_input_is_kept_unless_another_is_given(tmp_path):
    path = tmp_path / "particles.jsonl"
    path.write_text(
        '{"source": "a", "seq": 1, "instrument": "roof", "peaks": [[23, 5]]}\n'
        '{"instrument": "van", "peaks": [["23", 5]]}\n'
        '{"peaks": [[23, 5]]}\n'
    )
    assert [particle.instrument for particle in read_particles(path)] == ["roof", "van", None]
    assert [particle.instrument for particle in read_particles(path, instrument="Zürich 1")] == ["Zürich 1"] * 3


@pytest.mark.parametrize("value", [3800, {"model": "3800"}, ["a"], True])
def test_a_producers_own_instrument_field_is_still_passed_over(tmp_path, value):
    record = {"instrument": value, "source": "a", "seq": 1, "peaks": [[23, 5]]}
    assert decode_particle(json.dumps(record)).instrument is None
    with pytest.raises(InputError, match="negative"):
        decode_particle(json.dumps(record | {"peaks": [[23, -5]]}))
    with pytest.raises(InputError, match="not a JSON"):
        decode_particle(json.dumps(record)[:-3])
    path = tmp_path / "particles.jsonl"
    path.write_text(json.dumps({"instrument": value, "peaks": [[23, 5]]}))
    assert [particle.instrument for particle in read_particles(path)] == [None]


@pytest.mark.parametrize("name", ["", " roof", "a\nb", "\udc80", "x" * 101])
def test_a_name_that_cannot_be_shown_is_refused_before_reading(name):
    with pytest.raises(SettingsError, match="instrument"):
        read_particles("missing", instrument=name)


def test_the_name_reaches_label_sets_and_transactions(cli, tmp_path):
    baskets = tmp_path / "transactions.jsonl"
    done = cli("label", "-", "--instrument", 'roof "2"', "--transactions", baskets, input="salt 23 600 39 400 -1\n")
    label_set = msgspec.json.decode(done.stdout, type=LabelSet)
    transaction = msgspec.json.decode(baskets.read_bytes(), type=Transaction)
    assert label_set.instrument == transaction.instrument == 'roof "2"'
    assert label_set.transaction() == transaction


def test_raw_traces_get_the_name_and_nothing_else_changes(data):
    plain, named = (next(read_particles(data / "tsi-ambient", instrument=name)) for name in (None, "roof"))
    assert named == msgspec.structs.replace(plain, instrument="roof") != plain
