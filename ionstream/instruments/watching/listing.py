"""What a tree of folders holds, kept up to date at a cost that does not grow with the traces in it."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

from ionstream.instruments.raw.folders import has_suffix

_ALWAYS_AFFORDABLE = 500  # entries
_ENTRIES_A_SECOND = 5_000  # for a folder that is changing
_SWEPT_A_SECOND = 500  # over all folders, changing or not
_SHORTEST_SWEEP = 30.0
_COARSEST_STAMP = 2.5  # seconds: FAT and some shares give two changes this close the same time


class Listing:
    """One folder. The larger it is, the less often it is listed."""

    def __init__(self, path: Path, parent: "Listing | None" = None) -> None:
        self.path = path
        self.parent = parent
        self.indexes: list[Path] = []
        self.peak_lists: list[Path] = []
        self.calibrations: list[Path] = []
        self.entries = 0
        self.error: OSError | None = None
        self.listed_at = -math.inf
        self.version = 0  # rises with each listing
        self.current_at = -math.inf  # when the listing was last known to be true
        self._children: dict[str, Listing] = {}
        self._stamp: tuple[int, int] | None = None
        self._stamp_seen_at = 0.0

    def refresh_tree(self, now: float, *, force: bool = False) -> list["Listing"]:
        """This folder and those below it, in the order of their names."""
        # Some shares never change a folder's time, so every folder is listed now and then whatever its time says.
        sweep = max(_SHORTEST_SWEEP, sum(folder.entries for folder in self._walk()) / _SWEPT_A_SECOND)
        folders = []
        for folder in self._walk():
            folder._try_refresh(now, force or now - folder.listed_at >= sweep)
            folders.append(folder)
        return folders

    def refresh_alone(self, now: float) -> None:
        """This folder, and none below it."""
        self._try_refresh(now, now - self.listed_at >= max(_SHORTEST_SWEEP, self.entries / _SWEPT_A_SECOND))

    def _try_refresh(self, now: float, force: bool) -> None:
        try:
            self._refresh(now, force)
            self.error = None
        except OSError as error:
            self.error = error
            self._stamp = None

    def _walk(self) -> Iterator["Listing"]:
        yield self
        if not self.error:
            for child in self._children.values():
                yield from child._walk()

    def _refresh(self, now: float, force: bool) -> None:
        status = self.path.stat()
        if (stamp := (status.st_ino, status.st_mtime_ns)) != self._stamp:
            self._stamp, self._stamp_seen_at = stamp, now
        if force or self.error or self.listed_at < self._stamp_seen_at + _COARSEST_STAMP:
            affordable = self.entries <= _ALWAYS_AFFORDABLE or now - self.listed_at >= self.entries / _ENTRIES_A_SECOND
            if not (force or affordable):
                return
            self._list()
            self.listed_at = now
        self.current_at = now

    def _list(self) -> None:
        files, folders, count = [], [], 0
        with os.scandir(self.path) as entries:
            for entry in entries:
                count += 1
                if entry.is_dir(follow_symlinks=False):
                    folders.append(entry.name)
                elif has_suffix(entry.name, ".set", ".pkl", ".cal", ".noz", ".inst") and entry.is_file():
                    files.append(self.path / entry.name)
        files.sort()
        self.entries, self.version = count, self.version + 1
        self.indexes = [path for path in files if has_suffix(path.name, ".set")]
        self.peak_lists = [path for path in files if has_suffix(path.name, ".pkl")]
        self.calibrations = [path for path in files if not has_suffix(path.name, ".set", ".pkl")]
        self._children = {
            name: self._children.get(name) or Listing(self.path / name, self)
            for name in sorted(folders)
            if not name.startswith(".")
        }
