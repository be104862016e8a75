import json
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.instruments.raw.instrument import SALT, write_tsi
from tests.stream.outside import fetch, produce_outside
from tests.stream.rig import consume, free_port, particle_line
from tests.stream.station import counted


def by_name(lines):
    return {(record["source"], record["seq"]): record for record in map(json.loads, lines)}


def sent(broker):
    return by_name(message.value for message in consume(broker, broker.topics.particles))


def write(tmp_path, name, count):
    """A data set that appears whole, so that no wait runs out on a busy machine."""
    folder = tmp_path / name
    folder.parent.mkdir(exist_ok=True)
    write_tsi(tmp_path / "unwatched" / folder.name, [SALT] * count).rename(folder)


@pytest.fixture
def writer(tmp_path):
    (tmp_path / "data").mkdir()
    command = [sys.executable, "-m", "tests.instruments.watching.writer", tmp_path / "data"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, cwd=Path(__file__).parents[3]) as process:
        yield process


def test_nothing_is_missed_across_kill_9_and_an_outage(apache, writer, start, cli, tmp_path):
    command, port = ("watch", "data", "--broker", apache.address, "--state-dir", "state"), free_port()
    watch = start(*command, "--web-port", port)
    writer.stdin.write(b"60\n")
    # A particle is counted only once the checkpoint is past it.
    watch.until(lambda: counted(port, "ionstream_watch_particles_total") >= 15)
    watch.end(signal.SIGKILL, expect=-signal.SIGKILL)

    watch = start(*command, "--poll", "--poll-interval", 0.1, "--broker-timeout", 5, "--web-port", port)
    watch.until(lambda: fetch(f"http://127.0.0.1:{port}/readyz") == (200, "ok\n"))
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


def test_what_a_power_cut_lost_is_sent_again_whether_watch_stays_up_or_restarts(apache, start, cli, tmp_path):
    topic, port = apache.topics.particles, free_port()
    flags = ("--broker", apache.address, "--partitions", 2, "--state-dir", "state", "--broker-timeout", 170)
    write(tmp_path, "stays/a", 6)
    stays = start("watch", "stays", *flags, "--web-port", port)
    restarts = ("watch", "restarts", *flags, "--until-idle", 0)
    write(tmp_path, "restarts/b", 6)
    start(*restarts).end()
    stays.until(lambda: counted(port, "ionstream_watch_particles_total", instrument="stays") == 6)
    sizes = apache.log_sizes(topic)
    # The first release kept no journal, so a loss that may reach behind the journal has everything sent again.
    upgraded = ("watch", "upgraded", *flags, "--until-idle", 0, "--state-dir", "old")
    write(tmp_path, "upgraded/f", 3)
    start(*upgraded).end()
    with closing(sqlite3.connect(next((tmp_path / "old").glob("*.sqlite")))) as checkpoint:
        checkpoint.executescript("DROP TABLE sent; DROP TABLE unlisted; PRAGMA user_version = 0")
    write(tmp_path, "upgraded/g", 2)
    assert f"{topic}: 2." in start(*upgraded).end()
    write(tmp_path, "stays/c", 9)
    write(tmp_path, "restarts/d", 7)
    start(*restarts).end()
    stays.until(lambda: counted(port, "ionstream_watch_particles_total") == 15)

    apache.power_cut(sizes)
    write(tmp_path, "stays/e", 4)
    stays.until(lambda: "has confirmed nothing" in stays.output)
    stays.until(lambda: fetch(f"http://127.0.0.1:{port}/readyz") == (503, "the broker does not answer\n"))
    stays.until(lambda: counted(port, "ionstream_watch_lag") == 4)
    apache.start()
    for partition in range(2):
        produce_outside(apache, topic, [particle_line(seq) for seq in range(1, 41)], partition=partition)
    assert "everything is sent again" in start(*upgraded).end()
    said = start(*restarts).end()
    assert "as in a power cut" in said
    assert f"{topic}: 7." in said
    stays.until(lambda: counted(port, "ionstream_watch_particles_total") == 15 + 4 + 9)
    assert counted(port, "ionstream_cut_messages_total", topic=topic) == 9
    assert counted(port, "ionstream_log_cuts_total", topic=topic) == stays.output.count("as in a power cut") > 0
    stays.until(
        lambda: counted(port, "ionstream_watch_lag") == 0 and fetch(f"http://127.0.0.1:{port}/readyz")[0] == 200
    )
    assert "takes particles again" in stays.end(signal.SIGTERM)
    ours = {name: record for name, record in sent(apache).items() if name[0] != "site"}
    assert ours == by_name(cli("convert", "stays", "restarts", "upgraded", cwd=tmp_path).stdout.splitlines())
    assert f"{topic}: 0." in start(*restarts).end()


def test_the_exit_status_tells_of_a_missing_trace_which_a_later_watch_sends(embedded, start, tmp_path):
    trace = write_tsi(tmp_path / "a", [SALT] * 3) / "a-00002.amz"
    trace.rename(tmp_path / "aside")
    command = ("watch", "a", "--broker", embedded.address, "--state-dir", "state", "--patience", 0)
    output = start(*command, "--until-idle", 0).end(expect=1)
    assert "line 2: trace" in output
    write_tsi(tmp_path / "a" / "later", [SALT])
    port = free_port()
    watch = start(*command, "--poll-interval", 3_600, "--web-port", port, "--instrument", "Roof 1")
    watch.until(lambda: counted(port, "ionstream_watch_particles_total", instrument="Roof 1") == 1)
    beat = counted(port, "ionstream_heartbeat_timestamp_seconds")
    watch.until(lambda: counted(port, "ionstream_heartbeat_timestamp_seconds") > beat + 0.5)
    # With polls an hour apart, only a notice can bring this about.
    watch.until(lambda: trace.write_bytes((tmp_path / "aside").read_bytes()) and len(sent(embedded)) == 4)
    assert "particles: 2." in watch.end(signal.SIGINT)
