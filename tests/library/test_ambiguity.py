import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ionstream import Signature
from ionstream.library.ambiguity import find_ambiguity


def ions(**patterns):
    return [Signature(name=name, polarity="positive", peaks=peaks) for name, peaks in patterns.items()]


def test_a_mixture_of_other_ions_is_named_with_its_recipe():
    found = find_ambiguity(ions(a={1: 1}, b={2: 1}, mix={1: 3, 2: 1}, apart={9: 1}), within=0)
    [(left, right)] = found.dependences
    assert found.rank == 3
    assert dict(left) == {"mix": 1}
    assert dict(right) == pytest.approx({"a": 0.75, "b": 0.25})


def test_look_alikes_are_chained_within_the_distance():
    signatures = ions(a={1: 1}, b={1: 95, 2: 5}, c={1: 89, 2: 11}, far={1: 1, 2: 1})
    [(members, distance)] = find_ambiguity(signatures, within=0.125).look_alikes
    assert [ion.name for ion in members] == ["a", "b", "c"]
    assert distance == pytest.approx(0.1)
    assert find_ambiguity(signatures, within=0.09).look_alikes == []


@given(st.lists(st.dictionaries(st.integers(1, 6), st.integers(1, 3), min_size=1, max_size=3), min_size=1, max_size=8))
def test_rank_matches_numpy_and_both_sides_of_a_dependence_give_one_spectrum(patterns):
    signatures = ions(**{f"ion{i}": peaks for i, peaks in enumerate(patterns)})
    column = {ion.name: np.array([dict(ion.peaks).get(mz, 0) for mz in range(1, 7)]) for ion in signatures}
    found = find_ambiguity(signatures, within=0)
    assert found.rank == np.linalg.matrix_rank(np.array(list(column.values())))
    for sides in found.dependences:
        left, right = (sum(weight * column[name] for name, weight in side) for side in sides)
        assert left == pytest.approx(right, abs=2e-3)
