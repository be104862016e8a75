"""What the user says about an input, as one frozen and validated value."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias, get_args

from ionstream.errors import SettingsError
from ionstream.particle import POLARITIES, Polarity, check_instrument
from ionstream.text.dates import DateOrder
from ionstream.text.numbers import DecimalMark

Picker: TypeAlias = Literal["clean", "runs"]

DEFAULT_MIN_HEIGHT = 10.0
DEFAULT_MIN_AREA = 20.0
DEFAULT_MIN_SHARE = 0.0


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    format: str | None = None
    polarity: Polarity = "positive"
    date_order: DateOrder | None = None
    instrument: str | None = None
    # For tables.
    decimal: DecimalMark | None = None
    sheet: str | None = None
    skip_times: bool = False
    # For raw traces.
    calibration: tuple[Path, ...] = ()
    picker: Picker = "clean"
    min_height: float = DEFAULT_MIN_HEIGHT
    min_area: float = DEFAULT_MIN_AREA
    min_share: float = DEFAULT_MIN_SHARE
    correct_drift: bool = True
    jobs: int = 1  # threads that read traces; the particles are the same

    def __post_init__(self) -> None:
        check_instrument(self.instrument)
        if self.polarity not in POLARITIES:
            raise SettingsError(f"polarity {self.polarity!r} is unknown: choose from {', '.join(POLARITIES)}")
        if self.date_order not in (None, *get_args(DateOrder)):
            raise SettingsError(f"date order {self.date_order!r} is unknown: choose dmy or mdy")
        if self.decimal not in (None, *get_args(DecimalMark)):
            raise SettingsError(f"decimal mark {self.decimal!r} is unknown: choose point or comma")
        if self.picker not in get_args(Picker):
            raise SettingsError(f"picker {self.picker!r} is unknown: choose clean or runs")
        for name, value in (("height", self.min_height), ("area", self.min_area)):
            if not 0 <= value < math.inf:
                raise SettingsError(f"min {name} is {value}: it must be finite and not negative")
        if not 0 <= self.min_share <= 1:
            raise SettingsError(f"min share is {self.min_share}: it must be from 0 to 1")
