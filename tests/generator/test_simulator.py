import hashlib
from collections import Counter
from datetime import datetime
from itertools import islice, pairwise
from statistics import mean, median, stdev

import pytest

from ionstream.errors import SettingsError
from ionstream.generator.particle_types import PARTICLE_TYPES
from ionstream.generator.simulator import simulate_particles

START = datetime(2024, 6, 1)


def simulate(seed=1, **options):
    return simulate_particles(seed=seed, source="test", start=START, **options)


def kind_of(particle):
    return particle.id.rpartition("-")[0]


@pytest.fixture(scope="module")
def particles():
    return list(simulate(count=10_000, rate=50))


def test_the_seed_fixes_the_particles_whatever_the_count(particles):
    assert list(islice(simulate(rate=50), 300)) == particles[:300]
    assert next(simulate(seed=2)).peaks != particles[0].peaks


def test_a_seed_gives_the_particles_that_the_first_release_gave(particles):
    drawn = [(p.id, p.diameter_um, [(int(mz), int(area)) for mz, area in p.peaks]) for p in particles[:1000]]
    assert hashlib.sha256(repr(drawn).encode()).hexdigest()[:16] == "56ab64766def4c6c"


def test_the_rate_changes_only_the_times(particles):
    assert [p.peaks for p in simulate(count=300, rate=1)] == [p.peaks for p in particles[:300]]


def test_seq_counts_from_one(particles):
    assert [particle.seq for particle in particles] == list(range(1, 10_001))


def test_a_restart_is_a_new_source():
    assert next(simulate_particles(seed=1)).source != next(simulate_particles(seed=1)).source


def test_arrivals_are_poisson_at_the_rate(particles):
    gaps = [(later.time - earlier.time).total_seconds() for earlier, later in pairwise(particles)]
    assert min(gaps) >= 0
    assert mean(gaps) == pytest.approx(1 / 50, rel=0.05)
    assert stdev(gaps) == pytest.approx(1 / 50, rel=0.05)


@pytest.mark.parametrize("kind", PARTICLE_TYPES, ids=lambda kind: kind.name)
def test_each_type_comes_at_its_own_size(particles, kind):
    sizes = [particle.diameter_um for particle in particles if kind_of(particle) == kind.name]
    assert median(sizes) == pytest.approx(kind.median_diameter_um, rel=0.15)


@pytest.mark.parametrize(
    ("kind", "positive", "negative"),
    [("fresh-sea-salt", 23, -35), ("aged-sea-salt", 23, -62), ("soot", 36, -24), ("biomass-burning", 39, -97)],
)
def test_types_show_their_marker_ions(particles, kind, positive, negative):
    areas = Counter()
    for particle in particles:
        if kind_of(particle) == kind:
            areas.update(dict(particle.peaks))
    ranked = [mz for mz, _ in areas.most_common()]
    assert next(mz for mz in ranked if mz > 0) == positive
    assert next(mz for mz in ranked if mz < 0) == negative


def test_lead_is_a_trace_in_metal_rich_particles(particles):
    spectra = [{mz: area for mz, area in p.peaks if mz > 0} for p in particles if kind_of(p) == "metal-rich"]
    assert 0.005 < median(areas.get(208, 0) / sum(areas.values()) for areas in spectra if areas) < 0.04


def test_most_have_both_polarities_and_none_has_neither(particles):
    signs = Counter(frozenset(mz > 0 for mz, _ in particle.peaks) for particle in particles)
    assert set(signs) == {frozenset({True}), frozenset({False}), frozenset({True, False})}
    assert signs[frozenset({True, False})] > 7_500


def test_the_mix_drifts(particles):
    early, late = (Counter(map(kind_of, part)) for part in (particles[:2000], particles[5000:7000]))
    assert (early - late).total() > 300


@pytest.mark.parametrize("options", [{"seed": -1}, {"count": -1}, {"rate": 0}, {"rate": float("nan")}, {"source": ""}])
def test_impossible_settings_are_refused_at_the_call(options):
    with pytest.raises(SettingsError, match=next(iter(options))):
        simulate_particles(**{"seed": 1} | options)
