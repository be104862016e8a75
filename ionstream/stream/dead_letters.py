"""The record of a message that could not be labeled."""

from typing import NamedTuple

import msgspec

from ionstream.particle import SCHEMA, encode_record

_MAX_REASON = 500


class Message(NamedTuple):
    """A message of the particle topic, and its place."""

    topic: str
    partition: int
    offset: int
    timestamp_ms: int
    value: bytes


class DeadLetter(msgspec.Struct, frozen=True, kw_only=True):
    """`value` is the message, in base64 once written. Where `truncated`, it is the first part of `size` bytes."""

    schema: int = SCHEMA
    reason: str
    library: str | None = None
    topic: str
    partition: int
    offset: int
    timestamp_ms: int
    size: int
    truncated: bool = False
    value: bytes

    @property
    def source(self) -> str:
        """With `seq`, what tells repeats apart. The time is in it because a new broker uses old offsets again."""
        return f"{self.topic}/{self.partition}@{self.timestamp_ms}"

    @property
    def seq(self) -> int:
        return self.offset


def encode_dead_letter(message: Message, reason: str, max_bytes: int, library: str | None = None) -> bytes:
    """A dead letter of at most `max_bytes`: one that could not be sent would stop the worker on every restart."""
    letter = DeadLetter(
        reason=reason[:_MAX_REASON].encode(errors="replace").decode(),
        library=library,
        topic=message.topic,
        partition=message.partition,
        offset=message.offset,
        timestamp_ms=message.timestamp_ms,
        size=len(message.value),
        value=b"",
    )
    room = (max_bytes - len(encode_record(letter))) // 4 * 3
    return encode_record(msgspec.structs.replace(letter, value=message.value[:room], truncated=letter.size > room))
