"""Time a whole `ionstream` command, start-up included, and take its peak memory. Linux only."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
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
        started = time.perf_counter()
        process = subprocess.Popen(
            command,
            cwd=code,
            stdout=subprocess.DEVNULL,
            stderr=messages,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        ended = threading.Event()
        with ThreadPoolExecutor(1) as pool:
            peak = pool.submit(_peak_kilobytes, process.pid, ended)
            try:
                process.wait()
            finally:
                seconds = time.perf_counter() - started
                ended.set()
        if process.returncode:
            messages.seek(0)
            sys.exit(f"{' '.join(command)} failed: {messages.read().decode()}")
    return Cost(seconds, peak.result() / 1000, _cpu_of_children() - cpu_before)


def _peak_kilobytes(pid: int, ended: threading.Event) -> int:
    """From /proc, because the peak that wait4 gives starts at the size of this parent.

    It looks seldom, since on two cores each look takes time from the command.
    """
    kilobytes = 0
    while not ended.wait(0.05):
        with suppress(OSError, IndexError):
            kilobytes = int(Path(f"/proc/{pid}/status").read_text().split("VmHWM:")[1].split()[0])
    return kilobytes


def _cpu_of_children() -> float:
    times = os.times()
    return times.children_user + times.children_system
