"""Messages for the person at the terminal. They go to standard error; standard output is for data."""

import re
import sys

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Text from a user's file, with control characters spelled out so that it cannot drive the terminal."""
    return _CONTROL.sub(lambda found: f"\\x{ord(found.group()):02x}", text)


def say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)
