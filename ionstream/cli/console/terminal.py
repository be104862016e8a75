"""Messages for the person at the terminal, or for a log collector. They go to standard error."""

import io
import json
import logging
import re
import sys
from datetime import UTC, datetime
from typing import Literal, TypeAlias

LogFormat: TypeAlias = Literal["text", "json"]
LogLevel: TypeAlias = Literal["info", "warning", "error"]

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_OWN = "ionstream"
_style = {"format": "text", "level": "info"}


def printable(text: str) -> str:
    """Text from a user's file, with control characters spelled out so that it cannot drive the terminal."""
    return _CONTROL.sub(lambda found: f"\\x{ord(found.group()):02x}", text)


def write_utf8_on_windows() -> None:
    """Windows gives redirected text a legacy code page, which cannot hold every name. Its console takes them all."""
    if sys.platform == "win32":
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def set_log_format(choice: LogFormat) -> LogFormat:
    _style["format"] = choice
    return choice


def set_log_level(choice: LogLevel) -> LogLevel:
    _style["level"] = choice
    return choice


def say(message: str, level: str = "info", logger: str = _OWN) -> None:
    numbers = logging.getLevelNamesMapping()
    if numbers.get(level.upper(), logging.ERROR) < numbers[_style["level"].upper()]:
        return
    if _style["format"] == "json":
        now = datetime.now(UTC).isoformat(timespec="milliseconds")
        line = json.dumps({"time": now, "level": level, "logger": logger, "message": message})
    else:
        line = printable(message if logger.startswith(_OWN) else f"{logger}: {message}")
    sys.stderr.write(line + "\n")
    sys.stderr.flush()


class _Say(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), record.levelname.lower(), record.name)


def show_log() -> None:
    """Show this package's messages, and only the errors of the libraries under it, whose debug lines hold secrets."""
    logging.basicConfig(level=logging.ERROR, handlers=[_Say()])
    logging.captureWarnings(True)
    logging.getLogger(_OWN).setLevel(logging.INFO)
