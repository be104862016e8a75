"""Write findings as the fields of a label set and a transaction. Both back ends' records are made here."""

from typing import NamedTuple

import numpy as np

from ionstream.labeling.compiled import Bytes, Integers, Record, record_type, small_step, step
from ionstream.labeling.findings import EMPTY, LABELED, Findings
from ionstream.labeling.json_text import (
    CLOSE_LIST,
    CLOSE_OBJECT,
    COLON,
    COMMA,
    MINUS,
    OPEN_LIST,
    OPEN_OBJECT,
    ZERO,
    close,
    phrase,
    put,
    put_byte,
    put_decimal,
    put_integer,
    put_name,
    rounded,
)
from ionstream.labeling.library_arrays import CHANNELS, Names, Tables
from ionstream.labeling.search.cells import range_in

MIN_UNEXPLAINED = 1e-6
STATS = record_type(
    status=np.int64,
    residual=np.float64,
    label_count=np.int64,
    lp_calls=np.int64,
    poor_fit=np.bool_,
    count_is_exact=np.bool_,
    fell_back=np.bool_,
)
_IN_ITEMS = 1
_IN_DETECTED = 2
_IN_UNCERTAIN = 4

# Upper bounds on the bytes of each part of a record, without its names. A share takes at most 11.
_FIXED_BYTES = 500  # the keys, flags and counts that every polarity and transaction has: about 300
_ITEM_BYTES = 100  # an ion's or a group's presence, quantity, min and max: 85
_PEAK_BYTES = 24  # an unexplained peak's sign, m/z, share and punctuation
_LABEL_BYTES = 3  # two braces and a comma
_RANGE_BYTES = 4  # in a label: a colon, two digits and a comma
_USES_OF_A_NAME = 4  # as a key, and in the transaction's three lists

_STATUS = phrase(',"status":')
_LABELED = phrase('"labeled","residual":')
_NO_LABEL = phrase('"no_label","residual":')
_EMPTY = phrase('"empty","residual":null,"error_bound":null')
_ERROR_BOUND = phrase(',"error_bound":')
_POOR_FIT = phrase(',"poor_fit":')
_LABEL_COUNT = phrase(',"label_count":')
_COUNT_IS_EXACT = phrase(',"count_is_exact":')
_TRUNCATED = phrase(',"truncated":')
_TRUE = phrase("true")
_FALSE = phrase("false")
_LABELS = phrase(',"labels":[')
_IONS = phrase(',"ions":{')
_GROUPS = phrase(',"groups":{')
_UNEXPLAINED = phrase(',"unexplained":[')
_ABSENT = phrase(':{"presence":"absent"')
_UNCERTAIN = phrase(':{"presence":"uncertain"')
_PRESENT = phrase(':{"presence":"present"')
_QUANTITY = phrase(',"quantity":')
_MIN = phrase(',"min":')
_MAX = phrase(',"max":')
_END_ITEM = phrase("},")
_ITEMS = phrase('"items":[')
_DETECTED = phrase(',"detected":[')
_UNCERTAIN_LIST = phrase(',"uncertain":[')


class Writer(NamedTuple):
    names: Names
    marks: Bytes  # by name: the transaction's lists that hold it
    shown: Integers  # the candidates that some label lifts out of the bottom range


def make_writer(tables: Tables, names: Names) -> Writer:
    return Writer(names, np.zeros(len(names.start) - 1, np.uint8), np.zeros(len(tables.ions), np.int64))


@step
def room_needed(tables: Tables, findings: Findings, names: Names) -> int:
    """Bytes enough for one polarity's fields and a transaction's."""
    outcome = findings.outcome[0]
    label = _LABEL_BYTES
    for candidate in range(outcome.ions):
        if findings.ions[candidate].high:
            name = tables.ions[findings.ions[candidate].ion].name
            label += names.start[name + 1] - names.start[name] + _RANGE_BYTES
    lists = _USES_OF_A_NAME * (len(names.text) + len(names.start))  # each name with a comma
    items = _ITEM_BYTES * (outcome.ions + outcome.groups)
    return _FIXED_BYTES + lists + items + _PEAK_BYTES * outcome.peaks + label * outcome.labels


@step
def put_spectrum(
    out: Bytes, at: int, tables: Tables, findings: Findings, polarity: int, writer: Writer, stats: Record
) -> int:
    """Write one polarity's fields, fill its stats, and mark its names for the transaction. Positive comes first."""
    outcome = findings.outcome[0]
    if polarity == 0:
        for name in range(len(writer.marks)):
            writer.marks[name] = 0
    stats.status = outcome.status
    stats.residual = outcome.residual
    stats.lp_calls = outcome.lp_calls
    stats.label_count = outcome.label_count
    stats.count_is_exact = outcome.count_is_exact
    stats.poor_fit = outcome.status != EMPTY and rounded(outcome.residual) > rounded(tables.rules[0].poor_fit)
    at = put(out, at, _STATUS)
    if outcome.status == EMPTY:
        at = put(out, at, _EMPTY)
    else:
        at = put(out, at, _LABELED if outcome.status == LABELED else _NO_LABEL)
        at = put_decimal(out, at, outcome.residual)
        at = put(out, at, _ERROR_BOUND)
        at = put_decimal(out, at, outcome.error_bound)
    at = put(out, at, _POOR_FIT)
    at = _put_flag(out, at, stats.poor_fit)
    at = put(out, at, _LABEL_COUNT)
    at = put_integer(out, at, outcome.label_count)
    at = put(out, at, _COUNT_IS_EXACT)
    at = _put_flag(out, at, outcome.count_is_exact)
    at = put(out, at, _TRUNCATED)
    at = _put_flag(out, at, outcome.labels < outcome.label_count or not outcome.count_is_exact)
    at = put(out, at, _LABELS)
    at = _put_labels(out, at, tables, findings, writer)
    at = put(out, at, _IONS)
    at = _put_ions(out, at, tables, findings, writer)
    at = put(out, at, _GROUPS)
    at = _put_groups(out, at, tables, findings, writer)
    at = put(out, at, _UNEXPLAINED)
    return _put_unexplained(out, at, findings)


@step
def put_transaction(out: Bytes, at: int, writer: Writer) -> int:
    """Write the three lists of names that `put_spectrum` marked."""
    at = put(out, at, _ITEMS)
    at = _put_marked(out, at, writer, _IN_ITEMS)
    at = put(out, at, _DETECTED)
    at = _put_marked(out, at, writer, _IN_DETECTED)
    at = put(out, at, _UNCERTAIN_LIST)
    return _put_marked(out, at, writer, _IN_UNCERTAIN)


@step
def _put_marked(out: Bytes, at: int, writer: Writer, mark: int) -> int:
    for name in range(len(writer.marks)):
        if writer.marks[name] & mark:
            at = put_name(out, at, writer.names, name)
            at = put_byte(out, at, COMMA)
    return close(out, at, CLOSE_LIST)


@small_step
def _put_flag(out: Bytes, at: int, flag: bool) -> int:
    return put(out, at, _TRUE if flag else _FALSE)


@step
def _put_labels(out: Bytes, at: int, tables: Tables, findings: Findings, writer: Writer) -> int:
    outcome = findings.outcome[0]
    shown = 0
    for candidate in range(outcome.ions):
        if findings.ions[candidate].high:
            writer.shown[shown] = candidate
            shown += 1
    for label in range(outcome.labels):
        at = put_byte(out, at, OPEN_OBJECT)
        for position in range(shown):
            ion = findings.ions[writer.shown[position]]
            number = range_in(findings.labels, label * outcome.width, ion)
            if number:
                at = put_name(out, at, writer.names, tables.ions[ion.ion].name)
                at = put_byte(out, at, COLON)
                at = put_byte(out, at, ZERO + number) if number < 10 else put_integer(out, at, number)
                at = put_byte(out, at, COMMA)
        at = close(out, at, CLOSE_OBJECT)
        at = put_byte(out, at, COMMA)
    return close(out, at, CLOSE_LIST)


@step
def _put_extent(out: Bytes, at: int, least: float, greatest: float) -> int:
    at = put(out, at, _MIN)
    at = put_decimal(out, at, least)
    at = put(out, at, _MAX)
    at = put_decimal(out, at, greatest)
    return put(out, at, _END_ITEM)


@step
def _put_ions(out: Bytes, at: int, tables: Tables, findings: Findings, writer: Writer) -> int:
    top = len(tables.thresholds) - 2
    for candidate in range(findings.outcome[0].ions):
        ion = findings.ions[candidate]
        if not (tables.ions[ion.ion].wanted and (ion.high or rounded(ion.quantity))):
            continue
        name = tables.ions[ion.ion].name
        at = put_name(out, at, writer.names, name)
        if ion.low == top:
            at = put(out, at, _PRESENT)
            writer.marks[name] |= _IN_ITEMS
        elif ion.high:
            at = put(out, at, _UNCERTAIN)
            writer.marks[name] |= _IN_UNCERTAIN
        else:
            at = put(out, at, _ABSENT)
        if rounded(ion.least):
            writer.marks[name] |= _IN_DETECTED
        at = put(out, at, _QUANTITY)
        at = put_decimal(out, at, ion.quantity)
        at = _put_extent(out, at, ion.least, ion.greatest)
    return close(out, at, CLOSE_OBJECT)


@step
def _put_groups(out: Bytes, at: int, tables: Tables, findings: Findings, writer: Writer) -> int:
    for position in range(findings.outcome[0].groups):
        extent = findings.groups[position]
        if not rounded(extent.least):
            continue
        group = tables.groups[extent.group]
        marks = _IN_DETECTED
        at = put_name(out, at, writer.names, group.name)
        if rounded(extent.least) > rounded(tables.thresholds[-2]):
            at = put(out, at, _PRESENT)
            marks = _IN_DETECTED | _IN_ITEMS
        else:
            at = put(out, at, _UNCERTAIN if rounded(extent.greatest) >= rounded(tables.thresholds[1]) else _ABSENT)
        at = _put_extent(out, at, extent.least, extent.greatest)
        for member in range(group.first, group.first + group.members):
            marks -= marks & writer.marks[tables.ions[member].name]
        writer.marks[group.name] = marks
    return close(out, at, CLOSE_OBJECT)


@step
def _put_unexplained(out: Bytes, at: int, findings: Findings) -> int:
    for position in range(findings.outcome[0].peaks):
        peak = findings.peaks[position]
        if peak.height - peak.fitted >= MIN_UNEXPLAINED:
            at = put_byte(out, at, OPEN_LIST)
            if peak.channel >= CHANNELS:
                at = put_byte(out, at, MINUS)
            at = put_integer(out, at, peak.channel % CHANNELS)
            at = put_byte(out, at, COMMA)
            at = put_decimal(out, at, peak.height - peak.fitted)
            at = put_byte(out, at, CLOSE_LIST)
            at = put_byte(out, at, COMMA)
    return close(out, at, CLOSE_LIST)
