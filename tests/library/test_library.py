import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ionstream import Library, LibraryError, Signature


def ion(name, peaks, polarity="positive", formula=None):
    return Signature(name=name, polarity=polarity, peaks=peaks, formula=formula)


POTASSIUM = ion("K+", {39: 3, 41: 1})
IONS = [ion("Cl-", {35: 1}, "negative"), POTASSIUM, ion("C3H3+", {39: 1}), ion("Na+", {23: 1})]

names = st.text("aK3+-#\\:=,\"'µ", min_size=1, max_size=4) | st.sampled_from(["positive", "ionstream-library", "-1"])
peaks = st.dictionaries(st.integers(1, 10_000), st.floats(1e-30, 1e30), min_size=1, max_size=5)
signatures = st.builds(ion, names, peaks, st.sampled_from(["positive", "negative"]))


def test_signatures_are_ordered_by_polarity_tallest_mz_and_name():
    library = Library(IONS)
    assert [signature.name for signature in library.signatures] == ["Na+", "C3H3+", "K+", "Cl-"]
    assert library.of_polarity("negative") == (IONS[0],)


def test_groups_are_ions_of_one_polarity_with_the_same_tallest_mz():
    library = Library([*IONS, ion("Na-", {23: 1}, "negative")])
    assert library.groups("positive") == {"C3H3+|K+": ("C3H3+", "K+")}
    assert library.groups("negative") == {}


def test_a_polarity_may_be_missing_but_not_misspelled():
    assert Library([POTASSIUM]).of_polarity("negative") == ()
    with pytest.raises(LibraryError, match="'pos'"):
        Library([POTASSIUM]).of_polarity("pos")


@given(st.lists(signatures, min_size=1, max_size=6, unique_by=lambda signature: signature.name))
def test_the_version_survives_reordering_and_a_trip_through_text(ions):
    library = Library(ions)
    for same in (Library(reversed(ions)), Library.from_text(library.to_text()), pickle.loads(pickle.dumps(library))):
        assert (same, same.version) == (library, library.version)


def test_the_version_of_given_content_never_changes():
    assert Library(IONS).version == "573356aed3365379"


@pytest.mark.parametrize(
    "other",
    [
        ion("k+", {39: 3, 41: 1}),
        ion("K+", {39: 3, 41: 1}, "negative"),
        ion("K+", {39: 3, 40: 1}),
        ion("K+", {39: 3, 41: 1 + 1e-12}),
    ],
)
def test_any_change_that_could_move_a_label_changes_the_version(other):
    assert Library([other]).version != Library([POTASSIUM]).version


def test_scale_formula_and_repeats_do_not_change_the_version():
    library = Library([ion("K+", {39: 75, 41: 25}, formula="K+"), POTASSIUM])
    assert (len(library), library.version) == (1, Library([POTASSIUM]).version)


def test_a_name_is_unique_across_polarities():
    with pytest.raises(LibraryError, match="two different signatures are named C"):
        Library([ion("C", {12: 1}), ion("C", {12: 1}, "negative")])


def test_a_library_holds_from_one_to_five_thousand_signatures():
    ions = [ion(f"ion{mz}", {mz: 1}) for mz in range(1, 5_002)]
    assert len(Library(ions[:-1])) == 5_000
    with pytest.raises(LibraryError, match="limit of 5,000 signatures"):
        Library(ions)
    with pytest.raises(LibraryError, match="at least one"):
        Library([])
