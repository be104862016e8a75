"""How to watch, as one frozen and validated value."""

import math
from dataclasses import dataclass

from ionstream.errors import SettingsError

DEFAULT_PATIENCE = 30.0
DEFAULT_INTERVAL = 1.0


@dataclass(frozen=True, kw_only=True)
class WatchSettings:
    """Times are in seconds."""

    patience: float = DEFAULT_PATIENCE
    interval: float = DEFAULT_INTERVAL
    notices: bool = True  # whether the system is asked to tell of changes between polls
    until_idle: float | None = None

    def __post_init__(self) -> None:
        for name, value in (("patience", self.patience), ("until idle", self.until_idle or 0)):
            if not 0 <= value < math.inf:
                raise SettingsError(f"{name} is {value}: it must be a finite number of seconds from 0")
        if not 0.01 <= self.interval <= 3_600:
            raise SettingsError(f"poll interval is {self.interval}: it must be from 0.01 to 3,600 seconds")
