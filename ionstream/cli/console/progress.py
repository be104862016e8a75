"""Progress on standard error: a live line on a terminal, and a plain line now and then in a log."""

import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Self

from ionstream.cli.console.terminal import say

if TYPE_CHECKING:
    import rich.progress

    from ionstream.labeling.summary import Summary

PLAIN_LINE_SECONDS = 10.0


class Progress:
    """A count of particles done, shown inside a `with` block. `verb` is in the past tense, such as "Labeled".

    `live=False` keeps to plain lines, for when data is going to the same terminal.
    """

    def __init__(
        self, verb: str, total: int | None = None, *, live: bool = True, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.done = 0
        self._verb = verb
        self._total = total
        self._clock = clock
        self._started = self._last_line = clock()
        self._last_said = 0
        self._display = _live_display(verb, total) if live and sys.stderr.isatty() else None

    def __enter__(self) -> Self:
        if self._display is not None:
            self._display.start()
        return self

    def __exit__(self, *_error: object) -> None:
        if self._display is not None:
            self._display.stop()

    def advance(self, count: int = 1) -> None:
        self.update(self.done + count)

    def update(self, done: int, total: int | None = None) -> None:
        """Set the count, and the total once it is known."""
        self.done = done
        self._total = self._total if total is None else total
        now = self._clock()
        if self._display is not None:
            self._display.update(self._display.task_ids[0], completed=done, total=self._total, text=self._text(now))
        elif now - self._last_line >= PLAIN_LINE_SECONDS and done != self._last_said:
            self._last_line, self._last_said = now, done
            say(self._text(now))

    def _text(self, now: float) -> str:
        of_total = "" if self._total is None else f" of {self._total:,}"
        rate = self.done / (now - self._started) if now > self._started else 0
        return f"{self._verb} {self.done:,}{of_total} particles so far, {rate:,.0f} a second"


def _live_display(verb: str, total: int | None) -> "rich.progress.Progress":
    from rich import progress
    from rich.console import Console

    display = progress.Progress(
        progress.BarColumn(bar_width=20),
        progress.TextColumn("{task.fields[text]}"),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
    )
    display.add_task(verb, total=total, text="Waiting for particles")
    return display


def print_summary(summary: "Summary") -> None:
    say("\n".join(summary.lines()))
