"""Time a whole `ionstream` command, start-up included, and take its peak memory. Linux only."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

CHECKOUT = Path(__file__).resolve().parents[1]


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    cpu_seconds: float


def measure(*arguments: object, cores: int, code: Path = CHECKOUT) -> Cost:
    """`code` is the folder that holds the package. The command runs there, so Python finds that package first."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    command = [sys.executable, "-m", "ionstream", *map(str, arguments)]
    with tempfile.TemporaryFile() as messages:
        cpu_before = _cpu_of_children()
        started, kilobytes = time.perf_counter(), 0
        process = subprocess.Popen(
            command,
            cwd=code,
            stdout=subprocess.DEVNULL,
            stderr=messages,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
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
    return Cost(seconds, kilobytes / 1000, _cpu_of_children() - cpu_before)


def _cpu_of_children() -> float:
    times = os.times()
    return times.children_user + times.children_system
