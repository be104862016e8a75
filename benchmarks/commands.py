"""Time a whole `ionstream` command, start-up included, and take its peak memory. Linux only."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def measure(*arguments: object, cores: int) -> Cost:
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    command = [sys.executable, "-m", "ionstream", *map(str, arguments)]
    with tempfile.TemporaryFile() as messages:
        started, kilobytes = time.perf_counter(), 0
        process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=messages, preexec_fn=lambda: os.sched_setaffinity(0, allowed)
        )
        # From /proc, because the peak that wait4 gives starts at the size of this parent.
        while process.returncode is None:
            with suppress(OSError, IndexError):
                kilobytes = int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0])
            with suppress(subprocess.TimeoutExpired):
                process.wait(0.005)
        seconds = time.perf_counter() - started
        if process.returncode:
            messages.seek(0)
            sys.exit(f"{' '.join(command)} failed: {messages.read().decode()}")
    return Cost(seconds, kilobytes / 1000)
