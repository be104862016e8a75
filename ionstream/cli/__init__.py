"""The `ionstream` command. A command's module imports its heavy parts inside the function, so `--help` is quick."""

from ionstream.cli.app import main

__all__ = ["main"]
