"""Damaged bytes in each kind of table give particles or clear errors, and never another exception."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ionstream.particle import decode_particle, encode_record
from tests.instruments.tables.test_layouts import LAYOUTS
from tests.instruments.tables.test_long import HEADER, ROWS
from tests.instruments.tables.test_wide import SPELLINGS
from tests.instruments.tables.test_workbook import SHEET, TABLE
from tests.instruments.tables.workbooks import with_part, workbook

TEXTS = [text if isinstance(text, bytes) else text.encode() for text in (*SPELLINGS.values(), HEADER + "".join(ROWS))]
TEXTS[:0] = [text.encode() for text in LAYOUTS.values() if isinstance(text, str)]
WORDS = [b"", b"\0", b"\xff", b"\n", b",", b";", b'"', b"-", b".", b"/", b"e999", b"nan", b"9" * 30, b"9" * 5000]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 6000), st.sampled_from([0, 0, 1, 4, 10**6]), st.sampled_from(WORDS) | st.binary(max_size=3)
    ),
    min_size=1,
    max_size=3,
)
BOOK = workbook(data=TABLE)


def damage(content, edits):
    damaged = bytearray(content)
    for at, removed, added in edits:
        at %= len(damaged) + 1
        damaged[at : at + removed] = added
    return bytes(damaged)


def check(particles, errors, caplog):
    assert particles or errors or "holds no particles" in caplog.text
    caplog.clear()
    assert all("damaged.table" in error for error in errors)
    assert [decode_particle(encode_record(particle)) for particle in particles] == particles


@settings(max_examples=500)
@given(st.sampled_from(TEXTS) | st.just(TEXTS[-1]), EDITS)
def test_damaged_text_gives_sound_particles_or_errors_that_name_the_file(read, caplog, content, edits):
    check(*read(damage(content, edits), name="damaged.table"), caplog)


@settings(max_examples=200)
@given(st.integers(0, 30), st.integers(0, 4), st.sampled_from([word for word in WORDS if word not in (b"\n", b"\0")]))
def test_damage_within_a_row_leaves_the_other_rows_whole(read, at, removed, added):
    rows = [f"p{number},2004-08-04 15:39:1{number},{number},7".encode() for number in range(1, 6)]
    rows[2] = damage(rows[2], [(at, removed, added)])
    particles, _ = read(b"\n".join([b"id,time,mz-46,mz23", *rows]), date_order="dmy")
    others = [(p.id, p.time.second, p.peaks) for p in particles if p.seq != 3]
    assert others == [(f"p{number}", 10 + number, [(-46, number), (23, 7)]) for number in (1, 2, 4, 5)]


@pytest.mark.parametrize("part", [None, SHEET, "xl/workbook.xml", "xl/styles.xml"])
@settings(max_examples=40)
@given(edits=EDITS)
def test_a_damaged_workbook_gives_sound_particles_or_errors_that_name_the_file(read, caplog, part, edits):
    content = with_part(BOOK, part, lambda xml: damage(xml, edits)) if part else damage(BOOK, edits)
    check(*read(content, name="damaged.table"), caplog)
