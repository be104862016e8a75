"""Which library a worker labels with, and the change to another while it runs."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ionstream.errors import SettingsError
from ionstream.labeling.labeler import Labeler
from ionstream.stream.catalog import Catalog, open_catalog
from ionstream.stream.connection import Connection, StreamError
from ionstream.stream.stopping import Stop
from ionstream.stream.topics import Topics
from ionstream.stream.worker_options import ACTIVE, LOCAL

log = logging.getLogger(__name__)


class Switch:
    """`labeler` is replaced whole, and a worker reads it once a batch, so no batch sees two versions."""

    def __init__(self, catalog: Catalog, local: Labeler, choice: str) -> None:
        self.labeler = local
        self._catalog = catalog
        self._follows = choice == ACTIVE
        self._unfit: str | None = None
        self._failure: Exception | None = None
        wanted = catalog.active if self._follows else None if choice == LOCAL else choice
        if wanted is not None:
            self._use(wanted)
            if self._follows and wanted != local.library.version:
                log.info("Library %s is active, and takes the place of this worker's own.", wanted)
        # So that whatever version a record names can be fetched.
        catalog.publish(self.labeler.library)

    @property
    def refusals(self) -> int:
        return self._catalog.refusals

    def check(self) -> None:
        """A worker that no longer hears of new versions must not go on as if it did."""
        if self._failure:
            raise StreamError(f"cannot follow the library topic: {self._failure!r}")

    def follow(self, done: threading.Event) -> None:
        try:
            while self._follows and not done.is_set():
                self._catalog.poll(0.2)
                if (active := self._catalog.active) and active not in (self.labeler.library.version, self._unfit):
                    self._switch_to(active)
        except Exception as error:
            self._failure = error

    def _switch_to(self, version: str) -> None:
        try:
            self._use(version)
        except SettingsError as error:
            # Such as a version that lacks an ion of --ions or of a prior.
            self._unfit = version
            self._catalog.refusals += 1
            log.error("Refused library %s and kept %s: %s", version, self.labeler.library.version, error)
        else:
            log.info("Switched to library %s.", version)

    def _use(self, version: str) -> None:
        self.labeler = Labeler(self._catalog.fetch(version), self.labeler.settings)


@contextmanager
def follow_libraries(
    connection: Connection, topics: Topics, local: Labeler, choice: str, stop: Stop
) -> Iterator[Switch]:
    """Load the chosen version, then watch for others from a thread. Faust's GlobalTable has open recovery bugs."""
    with open_catalog(connection, topics, stop) as catalog:
        switch, done = Switch(catalog, local, choice), threading.Event()
        thread = threading.Thread(target=switch.follow, args=(done,), name="libraries", daemon=True)
        thread.start()
        try:
            yield switch
        finally:
            done.set()
            thread.join(2)
