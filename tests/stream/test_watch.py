import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.instruments.raw.instrument import SALT, write_tsi
from tests.stream.rig import consume


def by_name(lines):
    return {(record["source"], record["seq"]): record for record in map(json.loads, lines)}


def sent(broker):
    return by_name(message.value for message in consume(broker, broker.topics.particles))


@pytest.fixture
def writer(tmp_path):
    (tmp_path / "data").mkdir()
    command = [sys.executable, "-m", "tests.instruments.watching.writer", tmp_path / "data"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, cwd=Path(__file__).parents[2]) as process:
        yield process


def test_nothing_is_missed_across_kill_9_and_an_outage(apache, writer, start, cli, tmp_path):
    command = ("watch", "data", "--broker", apache.address, "--state-dir", "state")
    watch = start(*command)
    writer.stdin.write(b"60\n")
    watch.until(lambda: len(sent(apache)) >= 15)
    watch.end(signal.SIGKILL, expect=-signal.SIGKILL)

    watch = start(*command, "--poll", "--poll-interval", 0.1, "--broker-timeout", 2)
    watch.until(lambda: "Watching" in watch.output)
    apache.kill()
    writer.stdin.write(b"10\n")
    writer.stdin.close()
    assert "Start watch again" in watch.end(expect=1)
    assert writer.wait() == 0

    watch = start(*command, "--until-idle", 0, "--patience", 1, "--broker-timeout", 120)
    apache.start()
    assert ": 210." not in watch.end()
    assert sent(apache) == by_name(cli("convert", tmp_path / "data").stdout.splitlines())
    assert len(sent(apache)) == 210


def test_the_exit_status_tells_of_a_missing_trace_which_a_later_watch_sends(embedded, start, tmp_path):
    trace = write_tsi(tmp_path / "a", [SALT] * 3) / "a-00002.amz"
    trace.rename(tmp_path / "aside")
    command = ("watch", "a", "--broker", embedded.address, "--state-dir", "state", "--patience", 0)
    output = start(*command, "--until-idle", 0).end(expect=1)
    assert "line 2: trace" in output
    write_tsi(tmp_path / "a" / "later", [SALT])
    watch = start(*command, "--poll-interval", 3_600)
    watch.until(lambda: len(sent(embedded)) == 3)
    # With polls an hour apart, only a notice can bring this about.
    watch.until(lambda: trace.write_bytes((tmp_path / "aside").read_bytes()) and len(sent(embedded)) == 4)
    assert "particles: 2." in watch.end(signal.SIGINT)
