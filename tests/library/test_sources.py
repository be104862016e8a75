from pathlib import Path

import pytest

from ionstream import Family, Library, LibraryError, Signature
from ionstream.library.library import FIRST_BUILTIN
from ionstream.library.sources import read_sources


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, lines):
    Path(name).write_text("ionstream-library 2\n" + lines)
    return name


def join(*sources):
    notes = []
    return read_sources(sources).join(notes.append), notes


@pytest.mark.parametrize("source", [FIRST_BUILTIN, FIRST_BUILTIN.upper(), f"builtin:{FIRST_BUILTIN}"])
def test_an_older_built_in_version_is_named_by_its_id(source):
    assert join(source)[0].version == FIRST_BUILTIN


def test_a_file_named_like_an_id_is_still_read():
    assert len(join(write(FIRST_BUILTIN, "Na+ 23:1"))[0]) == 1


def test_an_unknown_id_says_how_to_fetch_it():
    with pytest.raises(LibraryError, match="library fetch 0123456789abcdef"):
        join("0123456789abcdef")


@pytest.mark.parametrize("sources", [("builtin", "mine.txt"), ("mine.txt", "builtin")])
def test_a_files_family_replaces_the_built_in_one_and_says_so(sources):
    write("mine.txt", "family soot C3+:1\nfamily mine K+:1")
    library, notes = join(*sources)
    others = {family for family in Library.builtin().families if family.name != "soot"}
    assert set(library.families) == others | {Family(name="soot", ions={"C3+": 1}), Family(name="mine", ions={"K+": 1})}
    assert notes == ["mine.txt, line 2: this takes the place of the built-in family soot."]


def test_a_copy_of_the_built_in_library_joins_it_silently():
    Library.builtin().save("copy.txt")
    assert join("builtin", "copy.txt") == (Library.builtin(), [])


def test_two_files_cannot_disagree_on_a_family():
    with pytest.raises(LibraryError, match=r"b.txt, line 2: two different families .*a.txt, line 2"):
        join("builtin", write("a.txt", "family soot C3+:1"), write("b.txt", "family soot C4+:1"))


def test_a_file_that_joined_the_first_built_in_library_still_joins_the_grown_one():
    library, notes = join("builtin", write("mine.txt", "NO2+ 46:1"))
    assert [ion.peaks for ion in library.signatures if ion.name == "NO2+"] == [((46, 1),)]
    assert notes == ["mine.txt, line 2: this takes the place of the built-in ion NO2+."]
    with pytest.raises(LibraryError, match=r"two different signatures are named K\+"):
        join("builtin", write("clash.txt", "K+ 39:1"))


def test_a_left_out_ion_leaves_its_families_and_a_replaced_one_stays():
    parts = read_sources([write("mine.txt", "Na+ 23:1\nK+ 39:1\nfamily both Na+:1 K+:2\nfamily sodium Na+:1")])
    library = parts.edited({"Na+", "K+"}, [Signature.from_formula("K+")], "here").join(print)
    assert library.signatures == (Signature.from_formula("K+"),)
    assert library.families == (Family(name="both", ions={"K+": 2}),)
