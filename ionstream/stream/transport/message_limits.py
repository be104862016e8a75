"""Keep messages within what the existing topics take."""

import logging
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

from kafka.admin import ConfigResource
from kafka.errors import KafkaError

from ionstream.errors import SettingsError
from ionstream.stream.transport.clients import make_admin
from ionstream.stream.transport.connection import Connection, StreamError
from ionstream.stream.transport.topics import Topics

_LIMIT = "max.message.bytes"

log = logging.getLogger(__name__)


def fit_messages(connection: Connection, topics: Topics, names: Sequence[str]) -> Topics:
    """`topics`, with its largest message lowered to what every topic in `names` takes.

    A message that the broker refuses for its size would be refused again after every restart.
    """
    limits = _read_limits(connection, names)
    name = min(limits, key=limits.__getitem__, default=None)
    if name is None or limits[name] >= topics.max_message_bytes:
        return topics
    try:
        fitted = replace(topics, max_message_bytes=limits[name])
    except SettingsError as error:
        raise StreamError(f"raise the {_LIMIT} of topic {name}: {error}") from None
    log.warning("Keeping messages within %s bytes, the %s of topic %s.", f"{limits[name]:,}", _LIMIT, name)
    return fitted


def _read_limits(connection: Connection, names: Sequence[str]) -> dict[str, int]:
    """A topic whose settings this client may not see is left out."""
    try:
        with closing(make_admin(connection)) as admin:
            found = admin.describe_configs([ConfigResource("topic", name) for name in names], config_filter="all")
    except (KafkaError, OSError) as error:
        raise StreamError(f"cannot read the topics' settings from the broker at {connection.broker}: {error}") from None
    return {
        name: int(configs[_LIMIT]["value"]) for name, configs in found.get("topic", {}).items() if _LIMIT in configs
    }
