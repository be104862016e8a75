import json

import msgspec
import pytest

from ionstream import Labeler, LabelSet, Settings, Transaction
from tests.labeling.reference import as_set, assert_same_findings, projected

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


def test_partial_labels_of_real_spectra_are_the_projection_and_take_fewer_tests(edam_library, real_particles):
    ions, particles = ("K+", "Na+", "Fe+", "Pb+"), real_particles[:1500]
    whole, part = (Labeler(edam_library, Settings(max_labels=0, ions=chosen)) for chosen in (None, ions))
    for every, some in zip(whole.label_many(particles), part.label_many(particles), strict=True):
        assert_same_findings(some.positive, projected(every.positive, ions), tolerance=1e-6)
    calls = [labeler.encode_batch(particles).stats.lp_calls.sum() for labeler in (whole, part)]
    assert 0 < calls[1] < calls[0] / 3


def test_priors_only_take_labels_away_and_the_kernel_agrees_with_highs(edam_library, real_particles):
    priors = ("C3H3+ <= 2 * C3H+", "Al+ + Fe+ <= 0.3", "C2H3+ <= C3H3+ + 0.02")
    free, kernel, highs = (
        Labeler(edam_library, Settings(max_labels=0, **choice))
        for choice in ({}, {"priors": priors}, {"priors": priors, "backend": "highs"})
    )
    assert not kernel.encode_batch(real_particles).stats.fell_back.any()
    narrowed = 0
    for before, after in zip(free.label_many(real_particles), kernel.label_many(real_particles), strict=True):
        assert as_set(after.positive.labels) <= as_set(before.positive.labels)
        narrowed += 0 < after.positive.label_count < before.positive.label_count
    assert narrowed > 1000
    for particle in real_particles[::300]:
        assert_same_findings(kernel.label(particle).positive, highs.label(particle).positive, tolerance=1e-6)
