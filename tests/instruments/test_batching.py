import threading

import pytest

from ionstream.instruments.batching import full_batches, prompt_batches
from ionstream.particle import Particle

PARTICLES = [Particle(source="s", seq=seq, peaks=[]) for seq in range(1, 101)]


@pytest.mark.parametrize("batches", [full_batches, prompt_batches])
def test_batches_keep_every_particle_in_order(batches):
    found = list(batches(PARTICLES, 8))
    assert [particle for batch in found for particle in batch] == PARTICLES
    assert all(1 <= len(batch) <= 8 for batch in found)


def test_a_particle_is_not_held_back_for_the_next():
    first_was_taken = threading.Event()

    def slow():
        yield PARTICLES[0]
        assert first_was_taken.wait(60)
        yield PARTICLES[1]

    batches = prompt_batches(slow(), 8)
    assert next(batches) == PARTICLES[:1]
    first_was_taken.set()
    assert list(batches) == [PARTICLES[1:2]]


def test_a_failure_in_the_reader_comes_after_what_was_read():
    def failing():
        yield from PARTICLES[:3]
        raise RuntimeError("lost")

    found = []
    with pytest.raises(RuntimeError, match="lost"):
        for batch in prompt_batches(failing(), 8):
            found += batch
    assert found == PARTICLES[:3]
