"""Report the records that cannot be read, and keep the count that sets the exit status."""

from ionstream.cli.console.terminal import say
from ionstream.errors import InputError

MAX_SHOWN_ERRORS = 20


class Refusals:
    def __init__(self) -> None:
        self.refused = 0
        self._refused_before_this_input = 0

    def begin_input(self) -> None:
        self._refused_before_this_input = self.refused

    def report(self, error: InputError) -> None:
        self.refused += 1
        in_this_input = self.refused - self._refused_before_this_input
        if in_this_input <= MAX_SHOWN_ERRORS:
            say(f"refused: {error}", "warning")
        elif in_this_input == MAX_SHOWN_ERRORS + 1:
            say("More records of this input are refused. They are counted and not shown.", "warning")

    def raise_if_refused(self) -> None:
        """Call this last, so that the command exits 1 if anything was left out."""
        if self.refused:
            what = "record or file was" if self.refused == 1 else "records or files were"
            raise InputError(f"{self.refused:,} {what} refused")
