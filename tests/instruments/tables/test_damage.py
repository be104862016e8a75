"""Damaged bytes in each kind of table give particles or clear errors, and never another exception."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ionstream.particle import decode_particle, encode_record
from tests.instruments.tables.test_long import HEADER, ROWS
from tests.instruments.tables.test_wide import SPELLINGS
from tests.instruments.tables.test_workbook import SHEET, TABLE
from tests.instruments.tables.workbooks import with_part, workbook

TEXTS = [text if isinstance(text, bytes) else text.encode() for text in (*SPELLINGS.values(), HEADER + "".join(ROWS))]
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


def check(particles, errors):
    assert all("damaged.table" in error for error in errors)
    assert [decode_particle(encode_record(particle)) for particle in particles] == particles


@settings(max_examples=500)
@given(st.sampled_from(TEXTS) | st.just(TEXTS[-1]), EDITS)
def test_damaged_text_gives_sound_particles_or_errors_that_name_the_file(read, content, edits):
    check(*read(damage(content, edits), name="damaged.table"))


@pytest.mark.parametrize("part", [None, SHEET, "xl/workbook.xml", "xl/styles.xml"])
@settings(max_examples=40)
@given(edits=EDITS)
def test_a_damaged_workbook_gives_sound_particles_or_errors_that_name_the_file(read, part, edits):
    content = with_part(BOOK, part, lambda xml: damage(xml, edits)) if part else damage(BOOK, edits)
    check(*read(content, name="damaged.table"))
