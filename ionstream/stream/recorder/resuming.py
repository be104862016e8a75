"""Check a recording's places in the broker's logs, and move back those that a power cut has taken away."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any

from kafka import TopicPartition
from kafka.errors import KafkaTimeoutError

from ionstream.stream.recorder.recording import Place, Recording
from ionstream.stream.recorder.sink_metrics import SinkCounts
from ionstream.stream.transport.clients import make_consumer
from ionstream.stream.transport.connection import Connection
from ionstream.stream.transport.continuity import Cut, find_cut
from ionstream.stream.transport.log_reader import LogReader

log = logging.getLogger(__name__)


def rewind_cut_places(
    connection: Connection,
    recording: Recording,
    places: Mapping[TopicPartition, Place],
    counts: SinkCounts,
    is_recorded: Callable[[Any], bool],
) -> None:
    """Going back too far costs only time, as the recording drops repeats. Raises KafkaError."""
    saved_offsets = {partition: saved for partition, place in places.items() if (saved := recording.offset(place))}
    if not saved_offsets:
        return
    with closing(LogReader(connection)) as reader:
        for partition, saved in saved_offsets.items():
            trail = recording.trail(places[partition])
            now = reader.log(partition.topic, partition.partition)
            cut = find_cut(trail, now, saved)
            if cut is None and not trail and saved > now.start:
                # An earlier release saved no marks. But had the log grown back, its message here would be a new one.
                last = _read_last(connection, partition, saved)
                if last is not None and not is_recorded(last):
                    cut = Cut(now.start, 1)
            if cut is None and trail and (after_marks := max(trail[-1].offset + 1, now.start)) < saved:
                # No mark vouches for a transaction's marker or aborted messages, whose offsets may be in use again.
                cut = Cut(after_marks, 0)
            if cut is not None:
                _report(partition, cut, counts)
                kept = tuple(mark for mark in trail if mark.offset < cut.resume)
                recording.append({}, {places[partition]: cut.resume}, {places[partition]: kept})


def _report(partition: TopicPartition, cut: Cut, counts: SinkCounts) -> None:
    if not cut.lost:
        return
    counts.cuts[partition.topic] += 1
    counts.cut_messages[partition.topic] += cut.lost
    log.error(
        "The broker has lost the end of %s partition %d, as in a power cut: at least %s messages, which this recording "
        "still holds. Reading again from offset %d, so that no later message is skipped.",
        *(partition.topic, partition.partition, f"{cut.lost:,}", cut.resume),
    )


def _read_last(connection: Connection, partition: TopicPartition, saved: int) -> Any | None:
    """The message just before `saved`, or None if that offset holds none, as at the end of a transaction."""
    with closing(make_consumer(connection)) as consumer:
        consumer.assign([partition])
        consumer.seek(partition, saved - 1)
        deadline = time.monotonic() + connection.timeout
        while time.monotonic() < deadline:
            for message in consumer.poll(timeout_ms=50, max_records=1).get(partition, ()):
                return message if message.offset < saved else None
            if (consumer.position(partition, timeout_ms=50) or 0) >= saved:
                return None
    raise KafkaTimeoutError(f"no answer for {partition.topic} partition {partition.partition} offset {saved - 1}")
