import base64
import signal
from urllib.request import ProxyHandler, build_opener

from prometheus_client.parser import text_string_to_metric_families

from ionstream.stream.topics import Topics
from tests.stream.rig import free_port, lines, particle_line, produce, records, write_particles


def scrape(port):
    with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/metrics") as response:
        families = text_string_to_metric_families(response.read().decode())
    return {(sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples}


def test_unreadable_messages_become_dead_letters_and_the_rest_are_labeled(broker, start, tmp_path):
    bad = [b"\xff\x00garbage", b"", None, b'{"schema":9,"source":"a","seq":1,"peaks":[]}', b" " * 1_100_000]
    produce(broker, Topics().particles, [*bad, *map(particle_line, range(1, 41))])
    port, out = free_port(), tmp_path / "out"
    worker = start("worker", "--broker", broker.address, "--web-port", port)
    recorder = start("record", "--broker", broker.address, "--out", out)
    worker.until(lambda: (len(lines(out / "labels.jsonl")), len(lines(out / "dead-letters.jsonl"))) == (40, 5))
    worker.until(lambda: scrape(port)["ionstream_particles_total",] == 40)
    worker.until(lambda: scrape(port)["ionstream_dead_letters_total", "unreadable"] == 5)
    assert scrape(port)["ionstream_spectra_total", "negative", "labeled"] == 40
    worker.end(signal.SIGTERM)
    assert "Repeats dropped: 0" in recorder.end(signal.SIGINT)

    letters = records(out / "dead-letters.jsonl")
    assert sorted(base64.b64decode(letter["value"]) for letter in letters) == sorted(value or b"" for value in bad)
    assert {letter["topic"] for letter in letters} == {Topics().particles}
    assert any("schema 9 is unknown" in letter["reason"] for letter in letters)
    assert [path.name for path in tmp_path.iterdir() if path.is_dir()] == ["out"]


def test_a_worker_stopped_in_mid_stream_hands_over_with_no_loss_or_repeat(broker, start, cli, tmp_path):
    source, out = write_particles(tmp_path / "in.jsonl", 4_000), tmp_path / "out"
    first = start("worker", "--broker", broker.address)
    recorder = start("record", "--broker", broker.address, "--out", out)
    cli("replay", source, "--broker", broker.address)
    first.until(lambda: lines(out / "labels.jsonl"))
    first.end(signal.SIGTERM)
    second = start("worker", "--broker", broker.address)
    second.until(lambda: len(lines(out / "labels.jsonl")) == len(lines(out / "transactions.jsonl")) == 4_000)
    assert "Repeats dropped: 0" in recorder.end(signal.SIGTERM)
    assert sorted(record["seq"] for record in records(out / "labels.jsonl")) == list(range(1, 4_001))


def test_a_worker_exits_when_its_broker_starts_again_empty(embedded, start):
    worker = start("worker", "--broker", embedded.address)
    worker.until(lambda: "Labeling" in worker.output)
    embedded.kill()
    embedded.start()
    assert "start the worker again" in worker.end(expect=1)


def test_a_worker_can_be_stopped_while_its_broker_is_away(broker, start):
    worker = start("worker", "--broker", broker.address)
    worker.until(lambda: "Labeling" in worker.output)
    broker.kill()
    worker.until(lambda: "Waiting" in worker.output)
    assert len(worker.end(signal.SIGTERM).splitlines()) < 10
