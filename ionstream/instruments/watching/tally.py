"""Report and count what is refused."""

import logging
from collections.abc import Hashable

log = logging.getLogger(__name__)


class Tally:
    """A fault with a `key` is one that may mend, as when a trace turns up after all. Then it no longer counts."""

    def __init__(self) -> None:
        self.refused = 0
        self.ever_refused = 0  # with those that have mended
        self._standing: set[Hashable] = set()

    def refuse(self, fault: object, key: Hashable = None) -> None:
        if key in self._standing:
            return
        if key is not None:
            self._standing.add(key)
        self.refused += 1
        self.ever_refused += 1
        log.warning("refused: %s", fault)

    def withdraw(self, key: Hashable) -> bool:
        if standing := key in self._standing:
            self._standing.remove(key)
            self.refused -= 1
        return standing
