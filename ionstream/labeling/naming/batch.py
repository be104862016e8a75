"""The reading's one compiled entry: flat peaks in, the text of its fields out."""

from collections.abc import Iterator

import numpy as np

from ionstream.labeling.compiled import Bytes, Floats, Integers, short_loop_entry, step
from ionstream.labeling.json_text import (
    CLOSE_LIST,
    COMMA,
    MINUS,
    OPEN_LIST,
    close,
    phrase,
    put,
    put_byte,
    put_decimal,
    put_integer,
    put_name,
)
from ionstream.labeling.library_arrays import CHANNELS
from ionstream.labeling.naming.context import LEAST_SHARE, fit_families
from ionstream.labeling.naming.kinds import add_to_kinds, begin_kinds, choose_type, has_coating
from ionstream.labeling.naming.model import Model
from ionstream.labeling.naming.owners import find_owners
from ionstream.labeling.naming.scratch import Scratch, make_scratch
from ionstream.labeling.results import NAMED

LEAST_ASSIGNED = 0.005
"""Of a polarity's signal: the least that a peak with an assignment has."""

_SUREST = 0.999
_FEWEST_TO_JUDGE = 6  # peaks: fewer say little of how small a peak could have been seen
_NEGLIGIBLE = 1e-12  # of a share: rounding error
_TEXT_BYTES = 1 << 20  # a batch that needs more is written in parts
_MOST_ASSIGNMENTS = 2 * round(1 / LEAST_ASSIGNED)  # of a particle's two polarities
_ASSIGNMENT_BYTES = 20  # its m/z, probability and punctuation, without the name
_FIXED_BYTES = 200  # a reading's keys and brackets
_TYPE = phrase('"type":')
_COATINGS = phrase(',"coatings":[')
_NAMED = phrase(',"named":[')
_NULL = phrase("null")

Reading = tuple[memoryview, memoryview, memoryview, memoryview]
"""As JSON: the positive and the negative assignments; the `type` and `coatings` fields; and the `named` field."""


class Namer:
    """One thread's scratch space for the reading."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._scratch = make_scratch(model)
        longest = int(np.diff(model.ion_names.start).max())
        assignment = _ASSIGNMENT_BYTES + 2 * longest  # the name can stand in `named` too
        kinds = len(model.type_names.text) + 2 * len(model.coating_names.text)  # doubled for the commas
        self._room = _MOST_ASSIGNMENTS * assignment + kinds + _FIXED_BYTES  # for one particle
        self._text = np.empty(max(_TEXT_BYTES, 2 * self._room), np.uint8)

    def read(self, pairs: Floats, first_pair: Integers, clipped: Integers) -> Iterator[Reading]:
        """Each particle's reading, which is valid until the next. `clipped` has a bit for each polarity."""
        ends = np.zeros((len(clipped), 4), np.int64)
        start = 0
        while True:
            room = len(self._text) - self._room
            stop = read_batch(self._model, pairs, first_pair, clipped, start, self._scratch, self._text, room, ends)
            text = self._text.data
            at = 0
            for positive, negative, kinds, named in ends[start:stop].tolist():
                yield text[at:positive], text[positive:negative], text[negative:kinds], text[kinds:named]
                at = named
            if stop == len(clipped):
                return
            start = stop


@short_loop_entry
def read_batch(
    model: Model,
    pairs: Floats,
    first_pair: Integers,
    clipped: Integers,
    start: int,
    scratch: Scratch,
    out: Bytes,
    room: int,
    ends: Integers,
) -> int:
    """Read particles from `start` on, until the text passes `room`. Returns the first that it did not read."""
    at = 0
    for particle in range(start, len(clipped)):
        if at > room:
            return particle
        scratch.spectra[0].first = 0
        for polarity in range(2):
            _gather_peaks(pairs[first_pair[particle] : first_pair[particle + 1]], polarity, scratch)
            scratch.spectra[polarity].clipped = clipped[particle] >> polarity & 1
            fit_families(model, scratch, polarity)
        begin_kinds(scratch)
        for polarity in range(2):
            add_to_kinds(model, scratch, polarity, find_owners(model, scratch, polarity))
            at = _put_assignments(out, at, model, scratch, polarity)
            ends[particle, polarity] = at
        at = _put_kinds(out, at, model, scratch)
        ends[particle, 2] = at
        at = _put_named(out, at, model, scratch)
        ends[particle, 3] = at
        for position in range(scratch.spectra[1].stop):
            scratch.peak_at[scratch.peaks[position].channel] = -1
    return len(clipped)


@step
def _gather_peaks(pairs: Floats, polarity: int, scratch: Scratch) -> None:
    """Sum one polarity at whole m/z, as shares of its signal, and judge how small a peak could have been seen."""
    spectrum = scratch.spectra[polarity]
    area = scratch.area
    spectrum.first = spectrum.stop = scratch.spectra[0].stop if polarity else 0
    spectrum.roots = 0.0
    largest = 0.0
    for pair in range(0, len(pairs), 2):
        if (pairs[pair] < 0) == polarity:
            largest = max(largest, pairs[pair + 1])
    if largest == 0.0:
        return
    total = 0.0
    highest_mz = 0
    for pair in range(0, len(pairs), 2):
        if (pairs[pair] < 0) == polarity:
            mz = int(abs(pairs[pair]) + 0.5)
            area[mz] += pairs[pair + 1] / largest  # so that huge areas cannot overflow their sum
            total += pairs[pair + 1] / largest
            highest_mz = max(highest_mz, mz)
    inverse_roots = 0.0
    for mz in range(highest_mz + 1):
        if area[mz] > _NEGLIGIBLE:
            peak = scratch.peaks[spectrum.stop]
            peak.channel = polarity * CHANNELS + mz
            peak.share = area[mz] / total
            peak.root = np.sqrt(peak.share)
            peak.log = np.log(peak.share)
            peak.misfit = 0.0
            scratch.peak_at[peak.channel] = spectrum.stop
            spectrum.stop += 1
            spectrum.roots += peak.root if peak.share >= LEAST_SHARE else 0.0
            inverse_roots += 1 / peak.root
        area[mz] = 0.0
    # Most peaks are near the limit of detection, so a mean that leans to the small ones is a little above it.
    count = spectrum.stop - spectrum.first
    spectrum.floor = min(0.5 * (count / inverse_roots) ** 2, 0.02 if count < _FEWEST_TO_JUDGE else 0.01)


@step
def _put_assignments(out: Bytes, at: int, model: Model, scratch: Scratch, polarity: int) -> int:
    at = put_byte(out, at, OPEN_LIST)
    for position in range(scratch.spectra[polarity].first, scratch.spectra[polarity].stop):
        peak = scratch.peaks[position]
        if peak.share < LEAST_ASSIGNED - _NEGLIGIBLE:
            continue
        probability = min(int(1000 * peak.owner_odds / peak.odds + 0.5) / 1000, _SUREST)
        at = put_byte(out, at, OPEN_LIST)
        if polarity:
            at = put_byte(out, at, MINUS)
        at = put_integer(out, at, peak.channel % CHANNELS)
        at = put_byte(out, at, COMMA)
        if peak.owner < 0:
            at = put(out, at, _NULL)
        else:
            at = put_name(out, at, model.ion_names, peak.owner)
            scratch.is_named[peak.owner] |= probability >= NAMED
        at = put_byte(out, at, COMMA)
        at = put_decimal(out, at, probability)
        at = put_byte(out, at, CLOSE_LIST)
        at = put_byte(out, at, COMMA)
    return close(out, at, CLOSE_LIST)


@step
def _put_kinds(out: Bytes, at: int, model: Model, scratch: Scratch) -> int:
    at = put(out, at, _TYPE)
    at = put_name(out, at, model.type_names, choose_type(scratch))
    at = put(out, at, _COATINGS)
    for coating in range(len(model.coating_names.start) - 1):
        if has_coating(model, scratch, coating):
            at = put_name(out, at, model.coating_names, coating)
            at = put_byte(out, at, COMMA)
    return close(out, at, CLOSE_LIST)


@step
def _put_named(out: Bytes, at: int, model: Model, scratch: Scratch) -> int:
    at = put(out, at, _NAMED)
    for ion in range(len(scratch.is_named)):
        if scratch.is_named[ion]:
            scratch.is_named[ion] = 0
            at = put_name(out, at, model.ion_names, ion)
            at = put_byte(out, at, COMMA)
    return close(out, at, CLOSE_LIST)
