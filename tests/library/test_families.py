import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ionstream import Family, Labeler, Library, LibraryError, Particle, Signature

HEADER = "ionstream-library 2\nNa+ 23:1\nK+ 39:1\nCl- 35:1\n"
IONS = Library.from_text(HEADER).signatures
SALT = {"name": "salt", "type": "sea-salt", "ions": {"Na+": 100, "Cl-": 50}}

names = st.text("aK+-#\\:=,µ", min_size=1, max_size=4) | st.sampled_from(["family", "background", "type=a", "least=1"])


def test_a_family_may_run_over_lines_in_any_order():
    text = HEADER + "family salt Cl-:50  # a comment\nLi+ 7:1\nFamily salt Na+:1e2 type=sea-salt\n"
    assert Library.from_text(text).families == (Family(**SALT),)


@given(st.dictionaries(names, st.floats(1e-12, 1e12), min_size=1, max_size=12))
def test_families_survive_a_trip_through_text_whatever_their_ions_are_called(weights):
    ions = [Signature(name=name, polarity="positive", peaks={1: 1}) for name in weights]
    coat = Family(name="coat", ions=weights, type="a", weight=0.1, coating="b", least=1 / 3)
    library = Library(ions, [coat, Family(name="alone", ions=weights, background=True)])
    for same in (Library.from_text(library.to_text()), pickle.loads(pickle.dumps(library))):
        assert (same.version, same.families) == (library.version, library.families)


def test_every_part_of_a_family_is_in_the_version():
    changes = [{}, {"name": "brine"}, {"type": "dust"}, {"type": None}, {"type": None, "background": True}]
    changes += [{"weight": 2}, {"coating": "salt"}, {"least": 0.1}]
    changes += [{"ions": {"Na+": 100, "Cl-": 51}}, {"ions": {"Na+": 100, "K+": 50}}]
    versions = {Library(IONS, [Family(**SALT | change)]).version for change in changes}
    assert len(versions | {Library(IONS).version}) == len(changes) + 1


def test_the_version_of_given_families_never_changes():
    assert Library(IONS, [Family(**SALT)]).version == "0fab1e52b55b4960"


@pytest.mark.parametrize(
    ("file", "released_id"), [("pion-sigs.txt", "e2aa4d364cf4b019"), ("nion-sigs.txt", "fcb5d9ad6ee70765")]
)
def test_a_library_without_families_keeps_its_released_id_and_schema(data, file, released_id):
    library = Library.load(data / "edam" / file)
    assert library.families_in_use()
    assert library.version == released_id
    assert library.to_text().startswith("ionstream-library 1\n")


def test_families_are_borrowed_for_ions_of_the_same_name_or_formula_at_the_same_mz():
    library = Library.from_text("ionstream-library 1\nNa+ 23:1\npyrene C16H10+\nK+ 50:1\nmine+ 39:1")
    assert library.families == ()
    assert {ion for family in library.families_in_use() for ion, _ in family.ions} == {"Na+", "pyrene"}


def test_a_family_is_not_borrowed_for_its_minor_ions_alone():
    labeler = Labeler(Library.from_text("ionstream-library 1\nNa+\nK+"))
    assert labeler.label(Particle(source="a", seq=1, peaks=[(39, 93), (41, 7)])).type == "potassium"


def test_a_library_with_a_family_borrows_none_unless_they_are_copied_in():
    own = Family(name="sea-salt", ions={"K+": 1})
    library = Library(IONS, [own])
    assert library.families_in_use() == (own,)
    copied = library.with_builtin_families().families
    assert own in copied
    assert [family.name for family in copied] == [family.name for family in Library(IONS).families_in_use()]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("family salt", "line 5: write a family as"),
        ("family salt type=brine", "line 5: family salt has no ions"),
        ("family salt Na+", "line 5: family 'salt': 'Na+' is neither ION:WEIGHT"),
        ("family salt Na:1", "line 5: family salt: the library has no ion named Na: did you mean Na+?"),
        ("family salt Na+:1,5", "line 5: 'Na+:1,5' does not end in a number"),
        ("family salt Na+:1\nfamily salt K+:0", "line 6: the number in 'K+:0' is 0.0: it must be a number above 0"),
        ("family salt Na+:nan", "line 5: the number in 'Na+:nan' is nan"),
        ("family salt Na+:1\nfamily salt Na+:2", "line 6: family 'salt' gives 'Na+' twice"),
        ("family salt least=5 Na+:1", "line 5: family salt: least is 5.0"),
        ("family salt background type=a Na+:1", "line 5: family salt: a background family can have no type"),
        ("family Na+:1 K+:1", "line 5: a family's name is 'Na+:1'"),
        ("ionstream-library 1\nfamily salt Na+:1", "the first line must be 'ionstream-library 2'"),
        pytest.param("".join(f"family f{n} Na+:1\n" for n in range(201)), "line 205: this is past", id="too many"),
    ],
)
def test_a_broken_family_is_refused_with_its_place_and_cause(lines, message):
    with pytest.raises(LibraryError) as refusal:
        Library.from_text(HEADER + lines)
    assert message in str(refusal.value)


@pytest.mark.parametrize("ions", [["Na+", "K+"], None, {23: 1}, {"Na+": "many"}, {"Na+": -1}])
def test_ions_without_usable_weights_are_a_library_error(ions):
    with pytest.raises(LibraryError, match="family salt"):
        Family(name="salt", ions=ions)
