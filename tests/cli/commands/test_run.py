# ruff: noqa: F811
import json
import os
import signal
import socket
import subprocess

import pytest

from tests.stream.rig import lines, particle_line, records, start, wait_for, write_particles  # noqa: F401


def test_real_spectra_give_the_same_files_as_label(data, cli, start, tmp_path):
    given = (data / "edam/spc_positive.txt", "--library", data / "edam/pion-sigs.txt")
    run = start("run", *given, "--out", "out")
    cli("label", *given, "-o", tmp_path / "labels.jsonl", "--transactions", tmp_path / "transactions.jsonl")
    output = run.end()
    assert not run.family()
    assert all(words in output for words in ("Labeled 5,893 particles", "median residual", "commonest ions"))
    for name in ("labels.jsonl", "transactions.jsonl"):
        assert lines(tmp_path / "out" / name) == lines(tmp_path / name)


def test_a_second_run_replaces_the_first_unless_its_input_is_missing(cli, tmp_path):
    cli("run", "--count", 30, "--out", tmp_path)
    cli("run", tmp_path / "typo.txt", "--out", tmp_path, expect=1)
    cli("run", tmp_path / "labels.jsonl", "--out", tmp_path, expect=2)
    assert len(lines(tmp_path / "labels.jsonl")) == 30
    assert "Replacing" in cli("run", "--count", 20, "--slack", 0.02, "--out", tmp_path).stderr
    assert [record["settings"]["slack"] for record in records(tmp_path / "labels.jsonl")] == [0.02] * 20


def test_what_is_refused_or_set_aside_is_reported_with_exit_1(cli, tmp_path):
    large = json.dumps({"source": "site", "seq": 2, "peaks": [[mz, 1] for mz in range(500, 1100)]}).encode()
    (tmp_path / "in.jsonl").write_bytes(b"\n".join([particle_line(1), large, b"{oops", *map(particle_line, (1, 3))]))
    done = cli("run", tmp_path / "in.jsonl", "--out", tmp_path, "--max-message-bytes", 10_000, expect=1)
    for words in ("dead-letters.jsonl: 1", "earlier source and seq: 1", "refused while reading: 1"):
        assert words in done.stderr
    assert [record["seq"] for record in records(tmp_path / "labels.jsonl")] == [1, 3]
    assert len(lines(tmp_path / "dead-letters.jsonl")) == 1


def test_a_killed_worker_and_a_full_broker_are_replaced_with_nothing_lost(start, tmp_path):
    run = start("run", "-", "--out", "out", "--broker-memory", 1, stdin=subprocess.PIPE)
    labels = tmp_path / "out/labels.jsonl"
    run.popen.stdin.write(particle_line(1) + b"\n")
    run.popen.stdin.flush()
    os.kill(run.child("stream.worker"), signal.SIGKILL)
    run.popen.stdin.write(b"".join(particle_line(seq) + b"\n" for seq in range(2, 1_201)))
    run.popen.stdin.flush()
    run.until(lambda: "Starting an empty one" in run.output)
    run.popen.communicate(particle_line(1_201) + b"\n")
    assert "Starting another" in run.end()
    assert [record["seq"] for record in records(labels)] == list(range(1, 1_202))


def test_a_worker_that_cannot_start_fails_the_run(start):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = start("run", "--out", "out", "--web-port", taken.getsockname()[1])
        assert "3 times in a row" in run.end(expect=1)
    assert "choose another --web-port" in run.output
    assert not run.family()


def test_ctrl_c_ends_an_endless_run_with_whole_files_and_a_summary(start, tmp_path):
    run = start("run", "--count", 0, "--out", "out")
    run.until(lambda: lines(tmp_path / "out/labels.jsonl"))
    assert "commonest ions" in run.end(signal.SIGINT)
    assert not run.family()
    assert len(records(tmp_path / "out/labels.jsonl")) == len(records(tmp_path / "out/transactions.jsonl"))


@pytest.mark.parametrize(
    ("victim", "signal_number", "status"),
    [("ionstream run", signal.SIGTERM, 143), ("ionstream run", signal.SIGKILL, -9), ("tansu", signal.SIGKILL, 1)],
)
def test_no_process_is_left_however_a_run_ends(start, victim, signal_number, status):
    run = start("run", "-", "--out", "out", stdin=subprocess.PIPE)
    run.popen.stdin.write(particle_line(1) + b"\n")
    run.popen.stdin.flush()
    run.child("stream.worker")
    os.kill(run.child(victim), signal_number)
    run.end(expect=status)
    wait_for(lambda: not run.family())


def test_simulator_flags_with_an_input_are_wrong_usage(cli, tmp_path):
    done = cli("run", write_particles(tmp_path / "in", 1), "--count", 5, "--out", tmp_path / "out", expect=2)
    assert "for the simulator" in done.stderr


@pytest.mark.parametrize("distance", ["linf", "trimmed:1"])
def test_other_distances_work_in_the_stream_under_the_work_budget(cli, tmp_path, distance):
    cli("library", "build", "Na+", "K+", "C3H3+", "Al+", "C2H3+", "-o", tmp_path / "ions.txt")
    (tmp_path / "in.txt").write_text("salt 23 60 39 37 41 3 -1\nodd 27 50 39 40 150 10 -1\n")
    flags = (tmp_path / "in.txt", "--library", tmp_path / "ions.txt", "--distance", distance, "--work-budget", 100)
    cli("run", *flags, "--out", tmp_path / "out")
    streamed = (tmp_path / "out/labels.jsonl").read_text()
    assert streamed == cli("label", *flags).stdout
    assert '"count_is_exact":false' in streamed
