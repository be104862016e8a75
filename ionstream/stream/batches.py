"""What a worker does to one batch of messages, with no Kafka in it."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ionstream.errors import InputError
from ionstream.labeling.compiled import Records
from ionstream.labeling.labeler import Labeler
from ionstream.particle import Particle, decode_particle
from ionstream.stream.dead_letters import Message, encode_dead_letter
from ionstream.stream.topics import Topics, message_key

log = logging.getLogger(__name__)


class Output(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes


@dataclass
class Outcome:
    """For each message, a label set and a transaction, or else one dead letter."""

    outputs: list[Output] = field(default_factory=list)
    library: str = ""
    stats: list[Records] = field(default_factory=list)  # of the particles labeled, as `Labeler.encode_batch` gives them
    labeled: list[tuple[Message, Particle]] = field(default_factory=list)
    dead_letters: Counter[str] = field(default_factory=Counter)  # by cause


def label_messages(messages: Sequence[Message], labeler: Labeler, topics: Topics) -> Outcome:
    outcome = Outcome(library=labeler.library.version)
    readable = []
    for message in messages:
        try:
            readable.append((message, decode_particle(message.value)))
        except InputError as error:
            _reject(message, "unreadable", str(error), topics, outcome)
    if readable:
        _label(readable, labeler, topics, outcome)
    return outcome


def _label(batch: Sequence[tuple[Message, Particle]], labeler: Labeler, topics: Topics, outcome: Outcome) -> None:
    try:
        encoded = labeler.encode_batch([particle for _, particle in batch])
    except Exception as error:
        # A particle that breaks the labeler would do so again on every restart, so find it and set it aside.
        if len(batch) == 1:
            _reject(batch[0][0], "failed", f"labeling failed: {error!r}", topics, outcome)
        else:
            for entry in batch:
                _label([entry], labeler, topics, outcome)
        return
    sent = []
    results = zip(batch, encoded.label_sets, encoded.transactions, strict=True)
    for row, ((message, particle), label_set, transaction) in enumerate(results):
        if (size := max(len(label_set), len(transaction))) > topics.max_value_bytes:
            reason = (
                f"a result of {size:,} bytes does not fit in a message of {topics.max_message_bytes:,}: "
                "lower --max-labels or raise --max-message-bytes"
            )
            _reject(message, "too_large", reason, topics, outcome)
            continue
        key = message_key(particle)
        outcome.outputs += (Output(topics.labels, key, label_set), Output(topics.transactions, key, transaction))
        sent.append(row)
    outcome.stats.append(encoded.stats[sent])
    outcome.labeled += [batch[row] for row in sent]


def _reject(message: Message, cause: str, reason: str, topics: Topics, outcome: Outcome) -> None:
    log.warning("Dead letter: %s partition %d offset %d: %.500s", *message[:3], reason)
    letter = encode_dead_letter(message, reason, topics.max_value_bytes, outcome.library)
    outcome.outputs.append(Output(topics.dead_letters, None, letter))
    outcome.dead_letters[cause] += 1
