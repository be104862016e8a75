import sqlite3

from hypothesis import given
from hypothesis import strategies as st

from ionstream.stream.recorder.seen import Seen

SEQS = st.integers(0, 12) | st.integers(2**63 - 3, 2**63 - 1)


@given(st.lists(st.tuples(st.sampled_from("ab"), st.sampled_from("xy"), SEQS), max_size=80))
def test_it_agrees_with_a_set(additions):
    database = sqlite3.connect(":memory:")
    sets, expected = {name: Seen(database, name) for name in "ab"}, set()
    for name, source, seq in additions:
        assert sets[name].add(source, seq) == ((name, source, seq) not in expected)
        expected.add((name, source, seq))


@given(st.permutations(range(1, 30)))
def test_an_unbroken_source_takes_one_row_in_any_order(order):
    database = sqlite3.connect(":memory:")
    seen = Seen(database, "labels")
    for seq in order:
        seen.add("site", seq)
    assert database.execute("SELECT first, last FROM seen").fetchall() == [(1, 29)]
