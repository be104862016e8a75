import pytest

from ionstream.instruments.reading import read_particles


def test_names_become_ids_and_positions_become_seqs(read):
    particles, errors = read("7\n23 10.5 39 20 -1\n7\n-1\n")
    assert [(p.seq, p.id, p.peaks) for p in particles] == [(1, "7", [(23, 10.5), (39, 20)]), (2, "7", [])]
    assert not errors


def test_the_negative_polarity_signs_the_mz_and_is_another_source(read):
    [negative], _ = read("a 97 5 -1", polarity="negative")
    [positive], _ = read("a 97 5 -1")
    assert negative.peaks == [(-97, 5)]
    assert negative.source != positive.source


@pytest.mark.parametrize(
    ("peak", "cause"),
    [
        ("23 -5", "cannot be negative"),
        ("23 -1", "cannot be negative"),
        ("23 NaN", "must be finite"),
        ("23 inf", "must be finite"),
        ("23 1e999", "must be finite"),
        ("nan 5", "not a number"),
        ("10001 5", "limit of m/z 10,000"),
    ],
)
def test_a_bad_peak_is_refused_with_its_place_and_uses_up_its_seq(read, peak, cause):
    particles, [error] = read(f"1\n-1\n2\n{peak} 39 5 -1\n3\n39 1 -1\n", name="day.txt")
    assert [(p.seq, p.id) for p in particles] == [(1, "1"), (3, "3")]
    assert "day.txt, line 3: spectrum '2'" in error
    assert cause in error


def test_the_real_recording_is_read_whole(data):
    particles = list(read_particles(data / "edam" / "spc_positive.txt"))
    assert len(particles) == 5893
    assert sum(not particle.peaks for particle in particles) == 73
    assert particles[1].peaks[:2] == [(12, 2253), (15, 227)]
