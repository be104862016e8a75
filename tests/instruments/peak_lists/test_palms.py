from datetime import UTC, datetime

import pytest

from tests.instruments.peak_lists.samples import palms_header, palms_record, text_of

each_wrapping = pytest.mark.parametrize("per_line", [1, 8, 100])


def records(per_line):
    return [palms_record(index, {23: index / 10, 39: 0.25}, per_line) for index in range(1, 6)]


def assert_all_but(particles, *lost):
    expected = [(seq, str(seq), [(23, seq / 10), (39, 0.25)]) for seq in range(1, 6) if seq not in lost]
    assert [(particle.seq, particle.id, particle.peaks) for particle in particles] == expected


@each_wrapping
@pytest.mark.parametrize("format", [None, "palms"])
def test_records_may_wrap(read, per_line, format):
    particles, errors = read(text_of(palms_header(per_line=per_line), *records(per_line)), format=format)
    assert_all_but(particles)
    assert not errors
    assert (particles[0].time, particles[0].diameter_um) == (datetime(2014, 8, 4, 13, 53, 30, tzinfo=UTC), 0.62)


def test_values_go_by_name_scale_and_missing_value(read):
    masses = [97, 46, 62]
    header = palms_header("Negative", masses=masses, scale=0.5)
    record = palms_record(1, {97: 6, 46: "9.9e+29", 62: 2}, masses=masses, diameter=99999)
    [particle], _ = read(text_of(header, record))
    assert (particle.peaks, particle.diameter_um) == ([(-97, 3), (-62, 1)], None)


@each_wrapping
@pytest.mark.parametrize("after_midnight", [86_405, 5])
def test_a_flight_may_pass_midnight(read, per_line, after_midnight):
    flight = [palms_record(1, {}, per_line, seconds=seconds) for seconds in (86_399.5, after_midnight)]
    particles, _ = read(text_of(palms_header(), *flight))
    times = [f"{particle.time:%d %H:%M:%S.%f}" for particle in particles]
    assert times == ["04 23:59:59.500000", "05 00:00:05.000000"]


@each_wrapping
@pytest.mark.parametrize("seq", [1, 3, 5])
@pytest.mark.parametrize(
    "damage",
    [
        lambda lines: [*lines[:-1], lines[-1][:-1]],
        lambda lines: [*lines[:-1], lines[-1] + " 0"],
        lambda lines: [*lines[:-1], lines[-1] + "x"],
        lambda lines: ["x" + lines[0], *lines[1:]],
        lambda lines: [*lines[:2], *lines[3:]] if len(lines) > 1 else [lines[0][:40]],
        lambda lines: [*lines[:-1], "0", lines[-1]] if len(lines) > 1 else [lines[0][9:]],
        lambda lines: lines[: len(lines) // 2] or ["?"],
    ],
)
def test_a_damaged_record_costs_only_itself(read, per_line, seq, damage):
    data = records(per_line)
    data[seq - 1] = damage(data[seq - 1])
    particles, [error] = read(text_of(palms_header(), *data))
    assert_all_but(particles, seq)
    assert ", line " in error


@pytest.mark.parametrize("first", [["garbage"], ["Flight 3", "999 1010"], []])
def test_a_damaged_first_line_does_not_hide_the_format(read, first):
    assert_all_but(read(text_of(first, palms_header()[1:], *records(1)))[0])


@pytest.mark.parametrize(
    ("line", "text", "cause"),
    [
        (4, "PALMS Ion Data", "must say either Positive or Negative"),
        (7, "2014 13 04", "line 7: '2014 13 04' does not start with a date"),
        (7, "August", "line 7: 'August' should start with a date"),
        (10, "999999999", "past the limit"),
        (10, "41", "should be a name"),
        (11, "one", "line 11: 'one' should be one of the 42 scale factors"),
        (97, "MS2 (fraction)", "names MS2 twice"),
    ],
)
def test_a_damaged_header_is_one_error(read, line, text, cause):
    header = palms_header()
    header[line - 1] = text
    particles, [error] = read(text_of(header, *records(1)))
    assert not particles
    assert cause in error


def icartt(name):
    opening = ["15, 1001", "A", "B", "Negative ions", "D", "1, 1", "2014, 08, 04, 2015, 01, 01", "0", "Time, s"]
    return text_of(opening, ["1", "1", "-9999", f"{name}, fraction", "0", "1", f"Time, {name}", "100, 0.5"])


def test_the_icartt_form_has_commas_and_no_auxiliaries(read):
    assert read(icartt("MS46"))[0][0].peaks == [(-46, 0.5)]


def test_another_instruments_icartt_file_is_refused_by_name(read):
    assert "holds no PALMS spectra" in read(icartt("Ozone"))[1][0]


def test_edam_text_that_starts_like_the_header_is_still_edam(read):
    particles, errors = read("".join(f"{name} {1001 if name == 994 else 23} 5 -1\n" for name in range(994, 1004)))
    assert (len(particles), errors) == (10, [])
