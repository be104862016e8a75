"""Child processes that cannot outlive this one. Only `run` and `broker` start any, so this is for POSIX alone."""

import os
import signal
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress

# `read` returns when the pipe closes, which the kernel does however its owner ends, kill -9 included.
_GUARD = ("/bin/sh", "-c", "read _; kill -s KILL 0")


class Child:
    """A process that shares a process group with a guard, which kills the group when this process ends.

    The group also keeps the terminal's Ctrl-C from the child, so the parent decides the order of stopping.
    """

    def __init__(self, command: Sequence[str], *, stdin: bytes = b"", env: Mapping[str, str] | None = None) -> None:
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        self._guard = subprocess.Popen(_GUARD, stdin=subprocess.PIPE, process_group=0)
        try:
            with tempfile.TemporaryFile() as given:
                given.write(stdin)
                given.seek(0)
                self._process = subprocess.Popen(
                    command,
                    stdin=given,
                    stdout=self._output,
                    stderr=subprocess.STDOUT,
                    env=env,
                    process_group=self._guard.pid,
                )
        except BaseException:
            self._guard.communicate()
            self._output.close()
            raise

    def ending(self) -> str | None:
        """How the process ended, with the last line that it printed; None while it runs."""
        status = self._process.poll()
        if status is None:
            return None
        if status < 0:
            return f"was ended by signal {-status}, {signal.strsignal(-status)}"
        size = os.fstat(self._output.fileno()).st_size
        self._output.seek(max(0, size - 1_000))
        lines = self._output.read(1_000).decode(errors="replace").strip()
        return f"exited with status {status}" + (f": {lines.splitlines()[-1]}" if lines else "")

    def close(self) -> None:
        """Kill the process and wait for it."""
        if not self._output.closed:
            self._process.kill()
            self._process.wait()
            with suppress(BrokenPipeError):
                self._guard.communicate()
            self._output.close()
