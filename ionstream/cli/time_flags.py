"""The time range, the same on every command that takes one."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

import typer

from ionstream.errors import SettingsError
from ionstream.selection import Selection, TimeRange


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text, metavar="TIME", rich_help_panel="Time range")


@dataclass(frozen=True)
class TimeFlags:
    start: Annotated[str | None, _flag("--from", "Only particles at or after this, as in 2004-08-04T15:39.")] = None
    end: Annotated[str | None, _flag("--to", "Only particles before this. A date alone is its first moment.")] = None

    def selection(self) -> Selection:
        return Selection(TimeRange(_parse("--from", self.start), _parse("--to", self.end)))


def _parse(flag: str, text: str | None) -> datetime | None:
    try:
        return None if text is None else datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise SettingsError(
            f"{flag} is {text!r}: write it year first, as 2004-08-04, 2004-08-04T15:39:13 or 2004-08-04T15:39+02:00"
        ) from None
