"""Which folder to watch, for whichever part of a data set the user names."""

from pathlib import Path

from ionstream.instruments.raw.folders import files_named, has_suffix, indexes_of_sibling


def folder_to_watch(path: Path) -> Path:
    """A data set's file or sibling folder stands for the folder of its index. Any other path is given back."""
    if path.is_file() and has_suffix(path.name, ".set", ".par", ".pkl", ".amz", ".ams"):
        path = path.parent
    if path.is_dir() and (indexes := indexes_of_sibling(path)) and not files_named(path, ".set"):
        return indexes[0].parent
    return path
