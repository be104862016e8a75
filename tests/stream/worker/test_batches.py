import base64
import json

from ionstream.labeling.labeler import Labeler
from ionstream.labeling.settings import Settings
from ionstream.library import Library
from ionstream.stream.transport.dead_letters import Message
from ionstream.stream.transport.topics import Topics
from ionstream.stream.worker.batches import label_messages
from tests.stream.rig import particle_line

TOPICS = Topics(max_message_bytes=10_000)


def outputs(values, kind=Labeler):
    messages = [Message("in", 2, offset, 5, value) for offset, value in enumerate(values)]
    sent = label_messages(messages, kind(Library.builtin(), Settings()), TOPICS).outputs
    assert all(len(output.value) <= TOPICS.max_value_bytes for output in sent)
    names = (TOPICS.labels, TOPICS.transactions, TOPICS.dead_letters)
    return [[json.loads(output.value) for output in sent if output.topic == name] for name in names]


def test_a_result_too_large_to_send_gives_a_dead_letter_and_no_transaction():
    large = json.dumps({"source": "site", "seq": 2, "peaks": [[mz, 1] for mz in range(500, 1100)]}).encode()
    labels, transactions, (letter,) = outputs([particle_line(1), large])
    assert [record["seq"] for record in labels + transactions] == [1, 1]
    assert "does not fit" in letter["reason"]
    assert base64.b64decode(letter["value"]) == large


def test_a_message_too_large_for_its_dead_letter_is_cut_to_fit():
    value = bytes(range(256)) * 100
    (letter,) = outputs([value])[2]
    assert (letter["truncated"], letter["size"]) == (True, len(value))
    assert base64.b64decode(letter["value"])[:6000] == value[:6000]


def test_a_particle_that_breaks_the_labeler_is_set_aside_alone():
    class Brittle(Labeler):
        def encode_batch(self, particles):
            if any(particle.seq == 2 for particle in particles):
                raise ArithmeticError("no pivot")
            return super().encode_batch(particles)

    labels, _, (letter,) = outputs(map(particle_line, (1, 2, 3)), Brittle)
    assert [record["seq"] for record in labels] == [1, 3]
    assert letter["offset"] == 1
    assert "no pivot" in letter["reason"]
