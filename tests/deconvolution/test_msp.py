import gzip

import numpy as np
import pytest

from ionstream.deconvolution.msp import Reference, read_msp
from ionstream.errors import InputError

GOOD = "Name: good\n40 147\n41 57\n\n"


@pytest.fixture
def write(tmp_path):
    def write(content):
        path = tmp_path / "library.msp"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.mark.parametrize(
    "peaks",
    [
        "Num Peaks: 2\n40 147\n41 57",
        "40 147; 41 57;",
        "(40 147) (41 57)",
        "40:147 41:57",
        "40,147\r\n41\t5.7e1\r\n",
        'NUM PEAKS: 2\n\n40 147 "C3H4: 1.2 ppm"\n# a remark\n41 57 "?"',
    ],
)
def test_each_spelling_of_peaks_reads_the_same(write, peaks):
    (found,) = read_msp(write(f"NAME: 1,2-diene: cis\nCAS#: 1-2-3\n{peaks}"))
    assert (found.name, found.fields) == ("1,2-diene: cis", {"cas#": "1-2-3"})
    assert (found.mz.tolist(), found.intensities.tolist()) == ([40, 41], [147, 57])


def test_records_need_no_blank_line_between_them(write):
    assert [one.name for one in read_msp(write("Name: a\n1 2\nName: b\n3 4\n"))] == ["a", "b"]


def test_gzipped_utf16_is_read(write):
    assert [one.name for one in read_msp(write(gzip.compress("Name: café\n1 2\n".encode("utf-16"))))] == ["café"]


@pytest.mark.parametrize(
    ("record", "message"),
    [
        ("Name: bad\n40 -1", "line 6: found '40 -1'"),
        ("Name: bad\n40 nan", "line 6: found"),
        ("Name: bad\n40 1 41", "line 6: found"),
        ("Name: bad\n40 many", "line 6: found"),
        ("Name: bad", "line 5: 'bad' has no peaks"),
        ("Formula: C\n40 1", "line 5: the record has no name"),
        ("Name: bad\nNum Peaks: 3\n40 1", "line 5: 'bad' has 1 peaks"),
    ],
)
def test_a_bad_record_is_reported_with_its_line_and_the_rest_are_read(write, record, message):
    errors = []
    found = list(read_msp(write(f"{GOOD}{record}\n\n{GOOD}"), on_error=errors.append))
    assert [len(one.mz) for one in found] == [2, 2]
    assert len(errors) == 1
    assert f"library.msp, {message}" in str(errors[0])


def test_without_a_handler_the_error_comes_after_the_good_records(write):
    records = read_msp(write(f"Name: bad\n\n{GOOD}"))
    assert next(records).name == "good"
    with pytest.raises(InputError, match="line 1"):
        next(records)


def test_binning_sums_peaks_on_the_nearest_channel_and_drops_the_rest():
    reference = Reference("a", np.array([49.0, 49.9, 50.2, 52.0]), np.array([1.0, 2.0, 4.0, 8.0]))
    assert reference.binned(np.array([50.0, 51.0, 52.0])).tolist() == [6, 0, 8]


@pytest.mark.parametrize("key", ["COMPOUND_NAME", "Compound Name", "compoundname", "TITLE", "CH$NAME"])
def test_other_keys_name_a_record(write, key):
    assert [one.name for one in read_msp(write(f"{key}: a\n1 2\n{key}: b\n3 4\n"))] == ["a", "b"]


def test_a_record_with_two_kinds_of_name_is_one_record(write):
    (found,) = read_msp(write("TITLE: scan 7\nName: a\nCOMPOUND_NAME: b\nNUM_PEAKS: 1\n1 2\n"))
    assert (found.name, found.fields) == ("a", {"title": "scan 7", "compound_name": "b"})


@pytest.mark.parametrize(
    ("lines", "peaks"),
    [
        ("Num Peaks: 1\n40,5 147,25", [(40.5, 147.25)]),
        ("Num Peaks: 2\n40,5 147,25", [(40, 5), (147, 25)]),
        ("40,03 147,25", [(40.03, 147.25)]),
        ("40,0\t147,0", [(40, 147)]),
        ("40,5;147,25\n41,5;57,75", [(40.5, 147.25), (41.5, 57.75)]),
        ("40 147,5; 41 57,5;", [(40, 147.5), (41, 57.5)]),
        ("40,5 147,25\n41 57", [(40.5, 147.25), (41, 57)]),
        ("40,147 41,57\n42,9", [(40, 147), (41, 57), (42, 9)]),
        ("40,147; 41,57;", [(40, 147), (41, 57)]),
        ("(40,147) (41,57)", [(40, 147), (41, 57)]),
        ("40.5,147 41.5,57", [(40.5, 147), (41.5, 57)]),
        ("40\t147\tC3H4+\n41 57 ? 1.2ppm", [(40, 147), (41, 57)]),
        ("40 147 [M-H]+; loss; 41 57 13C", [(40, 147), (41, 57)]),
        ("40,03 147,5 C3H4+/0.2", [(40.03, 147.5)]),
        ("Num Peaks: 1\n40 147 C3H4+ 1 40.03", [(40, 147)]),
    ],
)
def test_commas_and_notes_are_read_as_the_record_shows(write, lines, peaks):
    (found,) = read_msp(write(f"Name: a\n{lines}\n"))
    assert list(zip(found.mz, found.intensities, strict=True)) == peaks


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("40,5 147,25", "add a `Num Peaks:` line"),
        ("40 1,470\n41 570", "decimals or thousands"),
        ("40 147 C3H4+ 41 57 C3H5+", "double quotes"),
        ("40 147 4l 57", "double quotes"),
        ("40 147\nstray words", "line 3: found"),
    ],
)
def test_peaks_with_two_meanings_are_refused(write, lines, message):
    with pytest.raises(InputError, match=message):
        list(read_msp(write(f"Name: a\n{lines}\n")))
