import json

import msgspec
from hypothesis import given
from hypothesis import strategies as st

from ionstream import Labeler
from ionstream.stream.transport.dead_letters import DeadLetter, Message
from ionstream.stream.transport.packing import message_spans
from ionstream.stream.transport.topics import Topics
from ionstream.stream.worker.batches import label_messages
from tests.stream.rig import consume, lines, particle_line, wide_line, write_particles

SMALL = Topics(max_message_bytes=10_000)


def results(topic, *values, origin=b""):
    messages = [Message("in", 0, offset, 5, value, origin) for offset, value in enumerate(values)]
    return [output.value for output in label_messages(messages, Labeler(), SMALL).outputs if output.topic == topic]


@given(st.lists(st.binary(max_size=12)), st.integers(1, 5), st.integers(1, 30))
def test_messages_hold_every_record_once_and_keep_within_both_limits(records, most, max_bytes):
    messages = [records[start:stop] for start, stop in message_spans(records, most, max_bytes)]
    assert [record for message in messages for record in message] == records
    assert all(
        len(message) == 1 or (len(message) <= most and len(b"\n".join(message)) <= max_bytes) for message in messages
    )


def test_a_pack_gives_the_same_results_packed_and_split_to_fit():
    particles = [particle_line(seq) for seq in range(1, 21)]
    packed = results(SMALL.labels, b"\r\n".join([*particles, b""]))
    assert b"\n".join(packed).split(b"\n") == results(SMALL.labels, *particles)
    assert 1 < len(packed) < 10
    assert max(map(len, packed)) <= SMALL.max_value_bytes


def test_each_bad_line_of_a_pack_is_a_dead_letter_of_its_own_and_the_rest_go_on():
    pack = b"\n".join([b"junk", particle_line(1), b"junk", wide_line(2), particle_line(3)])
    (transactions,) = results(SMALL.transactions, pack)
    assert [json.loads(line)["seq"] for line in transactions.splitlines()] == [1, 3]
    letters = [msgspec.json.decode(value, type=DeadLetter) for value in results(SMALL.dead_letters, pack)]
    assert [(letter.line, letter.value[:4]) for letter in letters] == [(1, b"junk"), (3, b"junk"), (4, b'{"so')]
    assert len({letter.identity for letter in letters}) == 3
    (again,) = results(SMALL.dead_letters, b"junk", origin=letters[1].headers[0][1])
    assert msgspec.json.decode(again, type=DeadLetter).identity == letters[1].identity


def test_indented_json_and_lines_of_garbage_are_not_packs():
    assert len(results(SMALL.labels, json.dumps(json.loads(particle_line(1)), indent=2).encode())) == 1
    assert len(results(SMALL.dead_letters, b"one\ntwo\nthree")) == 1


def test_replay_fills_its_packs_and_run_gives_what_label_does(embedded, cli, tmp_path):
    file = write_particles(tmp_path / "in.jsonl", 1_030)
    cli("replay", file, "--pack", 300, "--broker", embedded.address)
    assert sorted(len(m.value.splitlines()) for m in consume(embedded, embedded.topics.particles)) == [
        130,
        300,
        300,
        300,
    ]
    cli("run", file, "--pack", 300, "--out", tmp_path / "out")
    assert lines(tmp_path / "out/labels.jsonl") == cli("label", file, "--jobs", 3).stdout.encode().splitlines()
