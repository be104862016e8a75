"""`--instrument` names the particles of every input, and the name reaches every record."""

import json

import pytest

from ionstream import read_particles
from ionstream.errors import InputError, SettingsError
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
