"""When Python looks for garbage. By default it does so every 700 new objects, and once more on exit.

Importing numba and reading peaks make millions of objects, almost none in cycles, so those looks were a quarter of a
small job's time.
"""

import atexit
import gc


def collect_seldom() -> None:
    """For start-up, and for commands that end."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)


def collect_steadily() -> None:
    """For a command that runs for months, once it has started. Kafka's clients do leave cycles, which hold buffers."""
    gc.freeze()
    gc.set_threshold(5_000, 3, 3)
