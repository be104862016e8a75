"""Damaged bytes in each kind of raw file give particles or clear errors, and never another exception."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ionstream import read_particles
from ionstream.particle import decode_particle, encode_record
from tests.instruments.raw import instrument
from tests.instruments.raw.instrument import SALT
from tests.instruments.raw.test_prather_files import INST
from tests.instruments.raw.test_tsi import NOZZLE

FILES = ["day/day.set", "day/day.par", "day/mass.cal", "day/size.noz", "day/day-00001.amz", "day/day-00002.amz"]
FILES += ["listed/a.set", "listed/a.pkl", "listed/a.inst", "traced/a-0001-xp.ams"]
WORDS = [b"", b"\0", b"\xff\xff", b"\n", b",", b'"', b"-", b"e308", b"e999", b"nan", b"9" * 400, b"\\..\\", b"\x1f\x8b"]
EDITS = st.lists(
    st.tuples(
        st.integers(-120, 120), st.sampled_from([0, 1, 4, 10**6]), st.sampled_from(WORDS) | st.binary(max_size=4)
    ),
    min_size=1,
    max_size=3,
)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("damage")
    instrument.write_tsi(root / "day", [SALT] * 2)
    files = {
        "day/day-00002.amz": instrument.tsi_trace(SALT),
        "day/size.noz": NOZZLE.encode(),
        "listed/a.set": (instrument.fates_row(1) + instrument.fates_row(2)).encode(),
        "listed/a.pkl": (instrument.pkl_lines(1, SALT[:2]) + instrument.pkl_lines(2, SALT[-2:])).encode(),
        "listed/a.inst": INST.encode(),
        "traced/a.set": instrument.fates_row(1).encode(),
        "traced/a.cal": instrument.CALIBRATION.encode(),
        "traced/a-0001-xp.ams": instrument.prather_trace(SALT, 1, 0),
    }
    for name, content in files.items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_bytes(content)
    assert len(list(read_particles(root))) == 5
    return root


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", FILES)
@settings(max_examples=60)
@given(edits=EDITS)
def test_damaged_bytes_give_sound_particles_or_an_error_with_a_place(root, name, edits):
    path = root / name
    sound = path.read_bytes()
    damaged = bytearray(sound)
    for at, removed, added in edits:
        at %= len(damaged) + 1
        damaged[at : at + removed] = added
    path.write_bytes(damaged)
    try:
        for target in (path.parent, path):
            errors = []
            particles = list(read_particles(target, on_error=errors.append))
            assert particles or errors or target == path
            assert all(str(root) in str(error) for error in errors)
            assert [decode_particle(encode_record(particle)) for particle in particles] == particles
    finally:
        path.write_bytes(sound)
