from datetime import datetime

import pytest

NOON = int((datetime(2018, 5, 6, 12) - datetime(1904, 1, 1)).total_seconds())
PEAKS = [[(23, 6), (24, 4), (25, 1)], [(24, 9)]]
ACROSS = "WAVES/D/N=(2,3) spectra\nBEGIN\n\t6\t4\t1\n\t0\t9\t0\nEND\n"
DOWN = "WAVES/N=(3,2)/D spectra\nBEGIN\n\t6\t0\n\t4\t9\n\t1\t0\nEND\n"
COLUMNS = "WAVES/D\tmz23\tmz24\tmz25\nBEGIN\n\t6\t4\t1\n\t0\t9\tNaN\nEND\n"


def wave(name, *values, flags="/D"):
    return f"WAVES{flags}\t{name}\nBEGIN\n" + "".join(f"\t{value}\n" for value in values) + "END\n"


@pytest.mark.parametrize("ending", ["\r", "\r\n"])
@pytest.mark.parametrize(
    "body",
    [
        COLUMNS + 'X SetScale/P x 0,1,"", mz23; SetScale y 0,0,"", mz23\n',
        wave("'m/z 23'", 6, 0) + "\nX // a remark\n" + wave("'24'", 4, 9) + wave("mz_25", 1, 0),
        ACROSS + 'X SetScale/P x 0,1,"", spectra; SetScale/P y 23,1,"", spectra; SetScale d 0,0,"", spectra\n',
        ACROSS + 'X SetScale/I y 23,25,"m/z", spectra\n',
        DOWN + 'X SetScale x 23,26,"amu", spectra\n',
        ACROSS + wave("mz", 23, 24, 25),
        wave("mass", 23, 24, 25) + DOWN,
        ACROSS + "".join(f"X SetDimLabel 1,{place},mz{23 + place},spectra\n" for place in range(3)),
        wave("a", 6, 4, 1) + wave("b", 0, 9, 0) + 'X SetScale/P x 23,1,"m/z", a, b\n',
        "WAVES particle, mz, area\nBEGIN\n1 23 6\n1 24 4\n1 25 1\n2 24 9\nEND\n",
    ],
)
def test_each_layout_gives_the_same_peaks(read, body, ending):
    particles, errors = read(f"IGOR\n{body}".replace("\n", ending))
    assert ([one.peaks for one in particles], errors) == (PEAKS, [])


@pytest.mark.parametrize(
    "times",
    [
        wave("acquired", NOON, NOON + 2) + 'X SetScale d 0,0,"dat", acquired\n',
        wave("t_series", NOON, NOON + 2),
        f'X SetScale/P x {NOON},2,"dat", mz23\n',
        wave("dateW", *[NOON - 43_200] * 2) + wave("timeW", 43_200, 43_202) + 'X SetScale d 0,0,"dat", dateW, timeW\n',
    ],
)
def test_times_count_from_1904(read, times):
    particles, _ = read(f"IGOR\n{COLUMNS}{times}")
    assert [one.time for one in particles] == [datetime(2018, 5, 6, 12, 0, second) for second in (0, 2)]


def test_blocks_give_ids_diameters_and_both_polarities(read):
    text = "IGOR\n" + wave("id", '"#a, 1"', '"b"', flags="/T") + wave("Dva", 500, "NaN") + wave("mz", 23, 24, 25)
    text += ACROSS.replace("spectra", "posSpectra") + ACROSS.replace("spectra", "'neg spectra'")
    particles, _ = read(text + 'X SetScale d 0,0,"nm", Dva\n')
    assert [(one.id, one.diameter_um) for one in particles] == [("#a, 1", 0.5), ("b", None)]
    assert sorted(particles[1].peaks) == [(-24, 9), (24, 9)]


def test_a_damaged_row_is_reported_and_the_rest_are_read(read):
    particles, [error] = read("IGOR\n" + COLUMNS.replace("\t6\t4", "\t6"))
    assert [one.peaks for one in particles] == PEAKS[1:]
    assert "line 4: the row has too few" in error


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (ACROSS, "nothing settles the m/z"),
        (COLUMNS.removesuffix("END\n"), "cut off"),
        (COLUMNS + wave("mz39", 1), "'mz39' has 1 points"),
        (COLUMNS + COLUMNS, "two waves named"),
        (wave("ozone", 1, 2), "no wave holds spectra"),
        (ACROSS.replace("2,3", "99999,99999"), "past the limit"),
    ],
)
def test_what_cannot_be_laid_out_is_refused_with_its_cause(read, body, cause):
    particles, [error] = read(f"IGOR\n{body}")
    assert not particles
    assert cause in error
