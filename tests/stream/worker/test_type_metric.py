import json
from collections import Counter

from ionstream import Labeler
from ionstream.stream.transport.dead_letters import Message
from ionstream.stream.transport.topics import Topics
from ionstream.stream.worker.batches import Outcome, label_messages
from ionstream.stream.worker.metrics import Metrics


def by_type(metrics):
    samples = (sample for family in metrics.registry.collect() for sample in family.samples)
    return {s.labels["type"]: s.value for s in samples if s.name == "ionstream_particle_types_total"}


def test_labeled_particles_are_counted_by_type_from_zero():
    soot, salt = [[12, 5], [24, 3], [36, 9], [48, 4], [60, 4]], [[23, 50], [81, 9], [83, 3], [-35, 9], [-37, 3]]
    values = [json.dumps({"source": "a", "seq": 1, "peaks": peaks}).encode() for peaks in (soot, soot, salt)]
    messages = [Message("particles", 0, 0, 0, value) for value in (*values, b"broken")]
    metrics = Metrics()
    assert by_type(metrics)["soot"] == 0
    metrics.count(label_messages(messages, Labeler(), Topics()), 0, 0)
    assert +Counter(by_type(metrics)) == {"soot": 2, "sea-salt": 1}


def test_types_past_the_limit_count_as_other():
    metrics = Metrics()
    metrics.count(Outcome(types=Counter(f"type{number}" for number in range(500))), 0, 0)
    counts = by_type(metrics)
    assert (len(counts), sum(counts.values())) == (64, 500)
    assert counts["other"] > 400
