import pytest
from hypothesis import given
from hypothesis import strategies as st

HEADER = "particle,mz,area,polarity,time\n"
WHOLE = {name: [(-46, 5 * name), (23, name), (39, 2 * name)] for name in (1, 2, 3, 4)}
ROWS = [
    f"{name},{abs(mz)},{area},{1 if mz > 0 else -1},2004-08-04 15:39:1{name}\n"
    for name, peaks in WHOLE.items()
    for mz, area in peaks
]


def by_id(particles):
    return {int(p.id): sorted(p.peaks) for p in particles}


@given(st.permutations(ROWS))
def test_rows_in_any_order_give_whole_particles(read, rows):
    particles, errors = read(HEADER + "".join(rows))
    assert (by_id(particles), errors) == (WHOLE, [])
    assert [p.id for p in particles] == list(dict.fromkeys(row[0] for row in rows))


@pytest.mark.parametrize(
    ("bad", "kept"),
    [
        ("2,39,x,1,", [1, 3, 4]),
        ("2,39,,1,", [1, 3, 4]),
        ("2,39,4,,", [1, 3, 4]),
        ("2,-39,4,1,", [1, 3, 4]),
        ("2,39", [1, 3, 4]),
        ("2,39,4,1,2005-01-01", [1, 3, 4]),
        (",39,4,1,", [1, 4]),
        ("2", [1, 4]),
    ],
)
def test_a_bad_row_takes_every_particle_that_it_may_belong_to(read, bad, kept):
    particles, errors = read(HEADER + "".join([*ROWS[:5], bad + "\n", *ROWS[6:]]))
    assert by_id(particles) == {name: WHOLE[name] for name in kept}
    assert [particle.seq for particle in particles] == kept
    assert len(errors) == 4 - len(kept)
    assert all("line 7" in error for error in errors)


def test_a_row_of_no_particle_among_ungrouped_rows_stops_the_table(read):
    particles, [error] = read("particle,mz,area\n1,23,5\n2,23,5\n3,23,5\n,39,5\n2,39,5\n")
    assert not particles
    assert "line 5" in error


def test_a_particle_named_once_owns_the_rows_below(read):
    particles, errors = read("particle,mz,area\n1,23,5\n,39,6\n2,23,7\n,39,8\n3,,\n")
    assert (by_id(particles), errors) == ({1: [(23, 5), (39, 6)], 2: [(23, 7), (39, 8)], 3: []}, [])


def test_one_id_in_two_files_is_two_particles(read):
    assert [p.peaks for p in read("file,id,mz,area\na,1,23,5\nb,1,39,6\n")[0]] == [[(23, 5)], [(39, 6)]]
