"""The kernel beside HiGHS on the whole problem, `min` and `max` included."""

import pytest

from ionstream import Labeler, Settings, read_particles
from tests.labeling.hard_cases import hard_case
from tests.labeling.reference import assert_same_findings


def compare(library, particles):
    kernel, highs = (Labeler(library, Settings(max_labels=0, backend=name)) for name in ("numba", "highs"))
    assert not kernel.encode_batch(particles).stats.fell_back.any()
    for ours, theirs in zip(kernel.label_many(particles), highs.label_many(particles), strict=True):
        assert_same_findings(ours.positive, theirs.positive, tolerance=1e-6)
        assert_same_findings(ours.negative, theirs.negative, tolerance=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_on_chains_of_nearly_equal_patterns(seed):
    library, particle = hard_case(seed, masses=10)
    compare(library, [particle])


def test_on_real_particles_with_the_built_in_library_the_largest_among_them(data):
    air = read_particles(data / "tsi-ambient")
    salt = read_particles(data / "prather/a", calibration=data / "prather/calibrations/defaultConfig.cal")
    by_size = [sorted(particles, key=lambda particle: -len(particle.peaks)) for particles in (air, salt)]
    assert len(by_size[0][0].peaks) > 300
    two_polarities = [particle for particle in by_size[0] if any(mz < 0 for mz, _ in particle.peaks)]
    compare(None, [*by_size[0][:2], *two_polarities[::250], by_size[1][0], by_size[1][100]])
