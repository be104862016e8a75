"""Wait for the next poll, but wake as soon as the system tells of a change."""

import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path

_STEP = 0.05  # seconds

log = logging.getLogger(__name__)
logging.getLogger("watchfiles").setLevel(logging.CRITICAL)


class Notices:
    """A notice only brings a poll forward. So one that is lost, as on a network share, costs only time."""

    def __init__(self) -> None:
        self._changed, self._closed = threading.Event(), threading.Event()
        self._thread: threading.Thread | None = None

    def listen(self, root: Path) -> None:
        if self._thread:
            return
        self._thread = threading.Thread(target=self._listen, args=(root,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        if self._thread:
            self._thread.join(5)

    def wait(self, seconds: float, stopped: Callable[[], bool]) -> bool:
        """Whether a notice came."""
        deadline = time.monotonic() + seconds
        while not stopped() and (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, _STEP))
            if self._changed.is_set():
                self._changed.clear()
                return True
        return False

    def _listen(self, root: Path) -> None:
        import watchfiles

        try:
            for _ in watchfiles.watch(
                root, watch_filter=None, debounce=200, step=20, stop_event=self._closed, force_polling=False
            ):
                self._changed.set()
        except (OSError, RuntimeError, ValueError) as error:
            log.info("There are no notices of changes in %s (%s), so it is only polled.", root, error)
