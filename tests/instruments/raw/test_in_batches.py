import io
import os
import subprocess
import sys
import zipfile
from collections import deque

import numpy as np
import pytest

from ionstream import InputError, read_particles
from ionstream.instruments.options import ReadOptions
from ionstream.instruments.raw import peaks
from ionstream.instruments.raw.data_set import DataSet
from ionstream.instruments.raw.index import read_rows
from ionstream.instruments.raw.peaks import TraceBatch, pick_peaks
from ionstream.instruments.raw.traces import _unzip, _unzip_plain
from ionstream.particle import TextParticle, decode_particle, encode_record
from tests.instruments.raw.instrument import SALT, aerosol, samples, tsi_trace, write_tsi


@pytest.fixture(scope="module")
def damaged(tmp_path_factory):
    """More rows than are surveyed, with bad traces before and after the prior is learned."""
    folder = write_tsi(tmp_path_factory.mktemp("raw") / "day", list(aerosol(10)) * 20)
    traces = sorted(folder.glob("*.am[sz]"))
    traces[4].unlink()
    traces[130].write_bytes(traces[130].read_bytes()[:200])
    traces[199].unlink()
    return folder


def open_data_set(folder, **options):
    return DataSet(next(folder.glob("*.set")), folder, ReadOptions(**options))


@pytest.mark.parametrize("jobs", [1, 3])
@pytest.mark.parametrize("picker", ["clean", "runs"])
@pytest.mark.parametrize("room", [10_000, 300_000, 2_000_000])
def test_batches_in_threads_give_what_each_row_gives_alone(damaged, jobs, picker, room, monkeypatch):
    """The least room is too small for even one particle."""
    monkeypatch.setattr(peaks, "_USUAL_ROOM", room)
    monkeypatch.setattr(peaks, "_spare", deque())
    alone, expected = open_data_set(damaged, picker=picker), []
    assert not list(alone.prepare())
    alone._survey = alone._take_survey()  # or the missing trace is waited for at each row
    for row in read_rows(alone.index):
        try:
            expected.append(alone.particle(row))
        except InputError as error:
            expected.append(str(error))
    records = open_data_set(damaged, picker=picker, jobs=jobs).read()
    assert [str(record) if isinstance(record, InputError) else record for record in records] == expected
    assert [place for place, record in enumerate(expected) if isinstance(record, str)] == [4, 130, 199]


@pytest.mark.parametrize("picker", ["clean", "runs"])
def test_peaks_as_text_give_the_same_records(damaged, picker):
    def read(peaks_as_text):
        records = open_data_set(damaged, picker=picker, peaks_as_text=peaks_as_text).read()
        particles = [record for record in records if not isinstance(record, InputError)]
        assert {isinstance(particle, TextParticle) for particle in particles} == {peaks_as_text}
        return list(map(encode_record, particles))

    assert read(True) == read(False)


def test_a_trace_too_long_for_the_usual_room_is_picked_among_others(damaged):
    laws, options = open_data_set(damaged).mass_laws, ReadOptions()
    usual = {0: samples(SALT, 0)}
    long = {0: np.pad(usual[0], (0, 1_400_000), "edge")}
    batch = TraceBatch(laws, options, (None, None))
    batch.add(usual, [0])
    assert batch.has_room_for(usual)
    assert not batch.has_room_for(long)
    picked = [pick_peaks(traces, laws, options) for traces in (usual, long, usual)]
    assert picked[0] == picked[2]
    assert [round(mz) for mz, _ in picked[1].peaks] == [round(mz) for mz, _ in picked[0].peaks] != []


def test_the_quick_unzip_takes_no_damage_that_zipfile_refuses():
    content, file = tsi_trace(SALT), io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("trace", content)
    sound = file.getvalue()
    assert _unzip_plain(sound) == content
    for place in [*range(4, 60), *range(len(sound) - 100, len(sound))]:
        for bit in range(8):
            changed = bytearray(sound)
            changed[place] ^= 1 << bit
            if quick := _unzip_plain(changed):
                assert quick == _unzip(changed) == content
        assert _unzip_plain(sound[:place]) is None


def test_the_picker_gives_the_same_peaks_uncompiled(tmp_path):
    folder = write_tsi(tmp_path / "day", [SALT])
    command = [sys.executable, "-m", "ionstream", "convert", folder]
    uncompiled = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, check=True)
    (compiled,) = read_particles(folder)
    assert compiled.peaks
    assert decode_particle(uncompiled.stdout).peaks == compiled.peaks
