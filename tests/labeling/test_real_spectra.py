import json

import msgspec
import pytest

from ionstream import Labeler, LabelSet, Settings, Transaction
from tests.labeling.reference import as_set, assert_same_findings

# Positions of spectra whose flat, near-dependent chains of CxHy+ ions lead through bases with entries near 1e11.
ILL_CONDITIONED = [367, 426, 571, 942, 1702, 1707, 1741, 1780, 1842, 2394, 2867, 5203]


@pytest.mark.parametrize("algorithm", ["crawl", "dfs", "bounding"])
@pytest.mark.parametrize(
    ("answers", "bound", "lines"),
    [("error-bound-0.01.jsonl", {"error_bound": 0.01}, 300), ("slack-0.01.jsonl", {"slack": 0.01}, 200)],
)
def test_kernel_matches_every_expected_line(data, edam_library, real_particles, algorithm, answers, bound, lines):
    expected = [json.loads(line) for line in (data / "edam" / "expected" / answers).read_text().splitlines()]
    by_id = {particle.id: particle for particle in reversed(real_particles)}
    labeler = Labeler(edam_library, Settings(**bound, algorithm=algorithm, max_labels=0, backend="numba"))
    batch = labeler.encode_batch([by_id[line["id"]] for line in expected])
    assert len(expected) == lines
    assert not batch.stats.fell_back.any()
    for line, record in zip(expected, batch.label_sets, strict=True):
        found = json.loads(record)["positive"]
        assert found["residual"] == pytest.approx(line["residual"], abs=2e-9), line["id"]
        assert as_set(found["labels"]) == as_set(line["labels"]), line["id"]
        assert found["label_count"] == len(line["labels"])
        for kind in ("ions", "groups"):
            for name, extent in line.get(kind, {}).items():
                assert [found[kind][name]["min"], found[kind][name]["max"]] == pytest.approx(extent, abs=1e-6)


def test_kernel_matches_highs_on_the_hardest_spectra(edam_library, real_particles):
    particles = [real_particles[position] for position in ILL_CONDITIONED]
    kernel, highs = (Labeler(edam_library, Settings(max_labels=0, backend=name)) for name in ("numba", "highs"))
    for ours, theirs in zip(kernel.label_many(particles), highs.label_many(particles), strict=True):
        assert_same_findings(ours.positive, theirs.positive, tolerance=1e-6)


def test_whole_recording_is_exact_and_the_same_under_every_search(edam_library, real_particles):
    results = []
    for algorithm in ("crawl", "dfs", "bounding"):
        batch = Labeler(edam_library, Settings(algorithm=algorithm)).encode_batch(real_particles)
        assert batch.stats.count_is_exact.all()
        assert not batch.stats.fell_back.any()
        results.append([record[record.index(b'"positive"') :] for record in batch.label_sets])
    assert results[0] == results[1] == results[2]


def test_counted_labels_equal_listed_ones_and_the_best_come_first(edam_library, real_particles):
    few, every = (Labeler(edam_library, Settings(max_labels=n)).label_many(real_particles) for n in (3, 0))
    for short, whole in zip(few, every, strict=True):
        assert short.positive.label_count == len(whole.positive.labels)
        assert short.positive.labels == whole.positive.labels[:3]
        assert short.positive.truncated == (len(whole.positive.labels) > 3)
        assert short.positive.ions == whole.positive.ions


def test_written_transactions_follow_from_the_label_sets(edam_library, real_particles):
    batch = Labeler(edam_library).encode_batch(real_particles)
    for label_set, transaction in zip(batch.label_sets, batch.transactions, strict=True):
        derived = msgspec.json.decode(label_set, type=LabelSet).transaction()
        assert derived == msgspec.json.decode(transaction, type=Transaction)


def test_a_record_does_not_depend_on_its_batch(edam_library, real_particles):
    labeler = Labeler(edam_library)
    assert (
        labeler.encode_batch(real_particles[::-1]).label_sets[::-1] == labeler.encode_batch(real_particles).label_sets
    )
