import io
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ionstream.text.edam import read_records


def records(text, **options):
    return list(read_records(io.StringIO(text), **options))


def test_records_carry_the_line_of_their_name():
    found = records("a\n12 1.5\n13 2 -1\n\nb -1 c\n1 2 -1")
    assert [(r.name, r.line, r.peaks) for r in found] == [
        ("a", 1, [(12, 1.5), (13, 2)]),
        ("b", 5, []),
        ("c", 5, [(1, 2)]),
    ]


@pytest.mark.parametrize("text", ["a 12 5.0 13.5 1e3 -1", "a +12 5. 13.50 .1E4 -1", "a 012 05.0 13.5 1000. -1"])
def test_whole_numbers_stay_whole_in_any_spelling(text):
    assert repr(records(text)[0].peaks) == "[(12, 5.0), (13.5, 1000.0)]"


def test_a_header_is_passed_over_only_where_allowed():
    text = "\n83 255\nH\n1 1.0 -1\n"
    assert [(r.name, r.line, r.peaks) for r in records(text, allow_header=True)] == [("H", 3, [(1, 1.0)])]
    assert records(text)[0].problem


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["7", "K+", "süd"]),
            st.lists(st.tuples(st.integers(0, 10_000), st.floats(0, 1e30)), max_size=5),
        ),
        max_size=5,
    ),
    st.randoms(),
)
def test_line_breaks_mean_nothing(written, random):
    words = [word for name, peaks in written for word in (name, *(repr(n) for peak in peaks for n in peak), "-1")]
    text = "".join(word + random.choice([" ", "\t", "\n", " \n\n"]) for word in words)
    assert [(r.name, r.peaks) for r in records(text)] == written


@pytest.mark.parametrize("between", ["\n", " "])
@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("2 12 x -1", "'x' is not a number"),
        ("2 12 1_0 -1", "'1_0' is not a number"),
        ("2 12 1,5 -1", "decimal point"),
        ("2 12 5 13 -1", "do not pair up"),
        ("2 -12 5 -1", "m/z -12 is negative"),
        ("2 12 \udce9 -1", "byte 0xe9"),
        ("-1", "no record before it"),
        pytest.param("2 " + "12 5 " * 10_001 + "-1", "10,000 peaks", id="too-many-peaks"),
        pytest.param("x" * 50_000 + " -1", "1,000 characters", id="long-name"),
        pytest.param("2 12 0." + "0" * 2_000 + "1e2001 -1", "is not a number", id="long-number"),
    ],
)
def test_a_bad_record_costs_only_itself(bad, cause, between):
    first, second, *rest = records(between.join(["1 10 5 -1", bad, "3 30 5 -1", "4 -1"]))
    assert cause in second.problem
    assert [(r.name, r.peaks) for r in (first, *rest)] == [("1", [(10, 5)]), ("3", [(30, 5)]), ("4", [])]


@pytest.mark.parametrize("peaks", [[(12, -1)], [(12, -1), (13, 5)], [(12, -1), (13, -1), (14, 5)]])
def test_a_value_of_minus_one_does_not_start_a_phantom_record(peaks):
    numbers = " ".join(f"{mz} {value}" for mz, value in peaks)
    assert [(r.name, r.peaks) for r in records(f"1\n{numbers} -1\n2\n-1\n")] == [("1", peaks), ("2", [])]


def test_a_record_without_its_end_is_called_cut_off():
    assert [(r.line, "cut off" in (r.problem or "")) for r in records("a 1 2 -1\nb 1 2")] == [(1, False), (2, True)]


def test_words_are_not_split_where_a_long_line_is():
    found = records("".join(f"p{n} {n % 999} {n}.25 -1 " for n in range(20_000)))
    assert [(r.name, r.peaks) for r in found] == [(f"p{n}", [(n % 999, n + 0.25)]) for n in range(20_000)]


@pytest.mark.parametrize("unit", ["name 12 345.0 13 45.0 14 5.0 -1 ", "123456 ", "x"])
def test_one_endless_line_is_read_in_bounded_memory(tmp_path, unit):
    path = tmp_path / "one-line"
    path.write_text(unit * (3_000_000 // len(unit)))
    with path.open() as stream:
        tracemalloc.start()
        try:
            assert sum(1 for _ in read_records(stream))
            assert tracemalloc.get_traced_memory()[1] < 2_500_000
        finally:
            tracemalloc.stop()


@pytest.mark.parametrize("between", ["\n", " "])
@pytest.mark.parametrize("name", ["b", "36"])
def test_a_lost_end_does_not_cost_the_next_record(name, between):
    lost, saved = records(f"35{between}12 5 39 6\n{name}{between}23 7 -1\n")
    assert "closing -1 is missing" in lost.problem
    assert (saved.name, saved.peaks, saved.problem) == (name, [(23, 7)], None)


@pytest.mark.parametrize("text", ["a\n12 5\n13\n14 7 -1\n", "a\n12 5\nl3 6\n14 7 -1\n", "a 12 5 x -1"])
def test_a_damaged_peak_does_not_start_a_phantom_record(text):
    [record] = records(text)
    assert record.problem
