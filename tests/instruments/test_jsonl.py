import json
from datetime import UTC, datetime

import pytest

from ionstream.particle import Particle, encode_record

TIME = datetime(2004, 8, 4, 15, 39, 13)
PARTICLE = Particle(source="a", seq=7, id="35", time=TIME, diameter_um=0.62, peaks=[(23, 15247), (-46, 2210.5)])


def line(**changes):
    return json.dumps(json.loads(encode_record(PARTICLE)) | changes) + "\n"


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"id": 35},
        {"id": 35.0, "seq": 7.0, "schema": 1.0},
        {"seq": "7", "diameter_um": "0.62", "peaks": [["23", "15247"], ["-46", "2210.5"]]},
        {"time": "2004-08-04 15:39:13"},
        {"time": "20040804T153913"},
        {"time": "2004-08-04T15:39:13,000"},
        {"library": "abc", "positive": {"status": "empty"}},
    ],
    ids=str,
)
def test_other_spellings_give_the_same_particle(read, changes):
    assert read(line(**changes)) == ([PARTICLE], [])


def test_a_zone_is_kept(read):
    [particle], _ = read(line(time="2004-08-04T17:39:13+02"))
    assert particle.time == TIME.replace(tzinfo=UTC)


def test_blank_lines_comments_and_joined_files_are_not_records(read):
    particles, errors = read('# day 1\n\n{"peaks": []}\n \n\ufeff{"peaks": []}', name="day.jsonl")
    assert [(p.source.split("@")[0], p.seq) for p in particles] == [("day.jsonl", 1), ("day.jsonl", 2)]
    assert not errors


def test_two_files_with_one_source_and_no_seq_do_not_collide(read):
    [first], _ = read(line(seq=None, id="x"))
    [second], _ = read(line(seq=None, id="y"))
    assert first.source.startswith("a/")
    assert (first.source, first.seq) != (second.source, second.seq)


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (line(peaks=[[23, -1]]), "cannot be negative"),
        (line(peaks=[[23, float("nan")]]), "area at m/z 23 is nan"),
        (line(peaks=[[23]]), "$.peaks[0]"),
        (line(peaks=[[23, 1]] * 10_001), "10,000 peaks"),
        (line(id="x" * 3_000_000), "1 MB"),
        (line(schema=2), "schema 2"),
        (line(seq=0), "seq is 0"),
        (line(time="04/08/2004"), "not ISO 8601"),
        (line(id="\ud800"), "escape pair"),
        (line()[:40] + "\n", "cut off"),
        ('{"source": "a"}\n', "`peaks`"),
        ('{"other": ' + "[" * 100_000 + "\n", "not a particle record"),
        ("a title\n", "not JSON at column 1"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_line_is_refused_with_its_place_and_uses_up_its_seq(read, bad, cause):
    particles, [error] = read('{"peaks": []}\n\n' + bad + '{"peaks": []}\n', name="day.jsonl")
    assert [particle.seq for particle in particles] == [1, 3]
    assert "day.jsonl, line 3: " in error
    assert cause in error


def test_a_late_bad_byte_costs_one_record(read):
    particles, [error] = read(line().encode() * 1000 + b'{"id": "\xe9", "peaks": []}\n' + line().encode())
    assert len(particles) == 1001
    assert "line 1001: byte 0xe9" in error


def test_a_json_array_gets_one_message_that_says_what_to_do(read):
    particles, [error] = read(json.dumps([json.loads(line())] * 2, indent=2))
    assert not particles
    assert "one particle object a line" in error
