"""Make `stored/` and `promised/` again, from simulated and made particles.

Run it with a checkout of commit a090320 as the working directory: PYTHONPATH=. python PATH/TO/remake.py
Only that commit may write these files. If a test of them fails, mend the code.
"""

import json
import re
import runpy
import shlex
import shutil
import signal
import sys
import tempfile
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path

import surface
from typer.testing import CliRunner

import ionstream

HERE, RELEASE = Path(__file__).resolve().parent, Path.cwd()
STORED, PROMISED = HERE / "stored", HERE / "promised"
RIG = runpy.run_path("tests/stream/rig.py")
INSTRUMENT = runpy.run_path("tests/instruments/raw/instrument.py")
IONS = "Na+ K+ C+ C2+ C3+ C3H3+ Ca+ Fe+ Al+ V+ Pb+ NO2- NO3- HSO4- Cl- CN- C2-"
SETTINGS = (
    "--error-bound 0.3 --thresholds 0,0.05,0.3,0.6,1 --unique",
    "--error-bound 0.0001",
    "--slack 0.05 --ions K+,Na+ --prior K+>=0.01",
    "--distance linf",
    "--distance trimmed:1",
)
SUBMODULE_NAMES = (
    "ionstream.deconvolution.methods.unmix",
    "ionstream.deconvolution.rank.estimate_components",
    "ionstream.generator.simulator.simulate_particles",
)


def released(module):
    """A module by the name that it had then."""
    return import_module(f"ionstream.{module}")


def run(line, *more):
    words = [*shlex.split(line), *map(str, more)]
    result = CliRunner().invoke(released("cli.app").build_app(words[0]), words, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout_bytes


def write_json(path, entries):
    """An entry a line."""
    lines = [f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}" for key, value in entries.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def make_files(scratch):
    start = datetime(2020, 1, 1, tzinfo=UTC)
    simulated = released("generator.simulator").simulate_particles(seed=1, count=6, start=start, source="simulated")
    lines = [released("particle").encode_record(particle) + b"\n" for particle in simulated]
    (STORED / "particles.jsonl").write_bytes(b"".join(lines))
    (scratch / "first.jsonl").write_bytes(b"".join(lines[:2]))
    (scratch / "second.jsonl").write_bytes(b"".join(lines[2:4]))
    marker = ionstream.Signature(name="marker", polarity="positive", peaks={86: 94, 87: 6})
    ionstream.Library([*map(ionstream.Signature.from_formula, IONS.split()), marker]).save(STORED / "library.txt")
    run("label --max-labels 5", STORED / "particles.jsonl", "-o", STORED / "labels.jsonl",
        "--transactions", STORED / "transactions.jsonl")  # fmt: skip
    made, labeled = scratch / "made.jsonl", scratch / "labeled.jsonl"
    with (STORED / "other-settings.jsonl").open("wb") as file:
        for seq, flags in enumerate(SETTINGS, 1):
            made.write_bytes(RIG["particle_line"](seq, "made"))
            run(f"label {flags}", made, "--library", STORED / "library.txt", "-o", labeled)
            file.write(labeled.read_bytes())
    run("generate --count 4 --groups 1 --withhold 1 --weights 6,3,1 --library", STORED / "library.txt",
        "--out", STORED / "generated")  # fmt: skip
    (STORED / "evaluation.json").write_bytes(run("evaluate --json", STORED / "generated"))


def make_stream(scratch, stack):
    broker = RIG["Embedded"]()
    stack.callback(broker.kill)
    topics, at = broker.topics, f"--broker {broker.address} --partitions 1"
    worker_port, monitor_port = RIG["free_port"](), RIG["free_port"]()

    def start(line, *more):
        process = RIG["Process"]([*line.split(), *more], scratch / f"{line.split()[0]}.log")
        return stack.enter_context(closing(process))

    def record(results):
        worker.until(lambda: sum(len(m.value.splitlines()) for m in RIG["consume"](broker, topics.labels)) == results)
        run(f"record {at} --until-idle 1 --out", STORED / "recorded")

    run(f"library publish {at} --activate", STORED / "library.txt")
    worker = start(f"worker {at} --web-port {worker_port} --max-labels 5 --library", STORED / "library.txt")
    monitor = start(f"monitor --broker {broker.address} --monitor-port {monitor_port}")
    RIG["produce"](broker, topics.particles, [b"not a particle"])
    run(f"replay {at}", scratch / "first.jsonl")
    record(2)
    # The least --part-size is a megabyte, so the recorder's own class is asked to close a part now.
    with closing(released("stream.recording").Recording(STORED / "recorded", "record", part_bytes=1)) as recording:
        recording.append({}, {})
    run(f"replay {at} --pack 2", scratch / "second.jsonl")

    # The instrument writes its second row once `watch` has ended.
    index = INSTRUMENT["write_tsi"](STORED / "raw", [INSTRUMENT["SALT"]] * 2) / "raw.set"
    rows = index.read_bytes().splitlines(keepends=True)
    index.write_bytes(rows[0])
    run(f"watch {at} --until-idle 0 --state-dir", scratch / "state", STORED / "raw")
    index.write_bytes(b"".join(rows))
    shutil.copy(next(scratch.glob("state/*.sqlite")), STORED / "checkpoint.sqlite")
    record(5)

    held = {
        topic: [[one.key and one.key.decode(), one.value.decode()] for one in RIG["consume"](broker, topic)]
        for topic in topics.creation_options()
    }
    write_json(STORED / "topics.json", held)
    monitor.until(lambda: surface.fetch(monitor_port, "/api/particle?number=1"))
    routes = {
        "worker": (worker_port, ["/metrics", "/healthz", "/readyz"]),
        "monitor": (monitor_port, ["/", "/api/state", "/api/particle?number=1"]),
    }
    served = {name: {path: surface.fetch(port, path)[0] for path in paths} for name, (port, paths) in routes.items()}
    served["keys"] = {path: list(json.loads(surface.fetch(monitor_port, path)[1])) for path in routes["monitor"][1][1:]}
    served["metrics"] = surface.describe_metrics(surface.fetch(worker_port, "/metrics")[1])
    write_json(PROMISED / "http.json", served)
    worker.end(signal.SIGTERM)


def keep_promises():
    names = [*(f"ionstream.{name}" for name in ionstream.__all__), *SUBMODULE_NAMES]
    write_json(PROMISED / "names.json", {name: surface.describe_name(name) for name in names})
    commands = surface.commands()
    write_json(PROMISED / "commands.json", {name: surface.describe_flags(one) for name, one in commands.items()})
    examples, lines = {}, []
    for page in [RELEASE / "README.md", *sorted(RELEASE.glob("docs/*.md"))]:
        text = page.read_text()
        blocks = re.findall(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
        for number, code in enumerate((code for kind, code in blocks if kind == "python"), 1):
            examples[f"{page.stem}-{number}"] = code.splitlines()
        shell = "".join(code for kind, code in blocks if kind == "sh").replace("\\\n", " ")
        lines += re.findall(r"(?:^|\| |# or: )(ionstream [^#&\n]+)", shell, re.MULTILINE)
        lines += re.findall(r"`(ionstream [a-z][^`]* -[^`]+)`", text)
    write_json(PROMISED / "examples.json", examples)
    (PROMISED / "command-lines.txt").write_text("".join(f"{line}\n" for line in sorted(set(map(str.strip, lines)))))


if __name__ == "__main__":
    if not Path(ionstream.__file__).is_relative_to(RELEASE) or HERE.is_relative_to(RELEASE):
        sys.exit(__doc__)
    for folder in (STORED, PROMISED):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
    keep_promises()
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        make_files(Path(scratch))
        make_stream(Path(scratch), stack)
