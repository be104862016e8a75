"""The names and shapes of the topics, and how a message is keyed."""

from dataclasses import dataclass

from ionstream.errors import SettingsError
from ionstream.particle import ParticleHeader

DEFAULT_PARTITIONS = 6
DEFAULT_MAX_MESSAGE_BYTES = 4_000_000
# Kafka's limit counts the key, the headers and the framing of the batch as well as the value.
_FRAMING_BYTES = 1_000
_MAX_KEY_BYTES = 200


@dataclass(frozen=True, kw_only=True)
class Topics:
    """The topic layout. `partitions` shapes only the topics that do not exist yet."""

    prefix: str = "ionstream"
    partitions: int = DEFAULT_PARTITIONS
    max_message_bytes: int = DEFAULT_MAX_MESSAGE_BYTES

    def __post_init__(self) -> None:
        if not 1 <= self.partitions <= 1_000:
            raise SettingsError(f"partitions is {self.partitions}: it must be from 1 to 1,000")
        if not 10_000 <= self.max_message_bytes <= 50_000_000:
            raise SettingsError(f"max message bytes is {self.max_message_bytes}: it must be from 10,000 to 50,000,000")

    @property
    def particles(self) -> str:
        return f"{self.prefix}.particles"

    @property
    def labels(self) -> str:
        return f"{self.prefix}.labels"

    @property
    def transactions(self) -> str:
        return f"{self.prefix}.transactions"

    @property
    def dead_letters(self) -> str:
        return f"{self.prefix}.dead-letters"

    @property
    def worker_group(self) -> str:
        return f"{self.prefix}.workers"

    @property
    def max_value_bytes(self) -> int:
        """The largest record that is sure to fit in one message."""
        return self.max_message_bytes - _FRAMING_BYTES

    def creation_options(self) -> dict[str, dict[str, object]]:
        """Each topic with the options that create it. The broker chooses replication and retention."""
        options = {"num_partitions": self.partitions, "configs": {"max.message.bytes": str(self.max_message_bytes)}}
        return {name: dict(options) for name in (self.particles, self.labels, self.transactions, self.dead_letters)}


def message_key(particle: ParticleHeader) -> bytes:
    """With `seq` in the key, one instrument's particles spread over the partitions, so more workers help."""
    return f"{particle.source}:{particle.seq}".encode()[-_MAX_KEY_BYTES:]
