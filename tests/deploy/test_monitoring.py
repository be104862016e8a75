"""The alert rules and the dashboard, against promtool and against a real Prometheus that scrapes a real worker."""

import json
import re
import subprocess
from contextlib import ExitStack, suppress
from types import SimpleNamespace
from urllib.error import HTTPError, URLError
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest
import yaml

from ionstream.stream.topics import Topics
from tests.conftest import ROOT
from tests.deploy.files import DEPLOY, all_text, check, load, pods, tool
from tests.stream.rig import Embedded, Process, free_port, particle_line, produce

RULES = {rule["alert"]: rule for group in load("prometheus/alerts.yml")["groups"] for rule in group["rules"]}
PANELS = json.loads((DEPLOY / "grafana/dashboards/ionstream.json").read_text())["panels"]
PARTICLES = 50


def get(url):
    with build_opener(ProxyHandler({})).open(url, timeout=60) as response:
        return response.read().decode()


def stop(process):
    process.kill()
    process.wait()


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """A worker that has labeled some particles and set one message aside, and a Prometheus that has seen it do so."""
    prometheus = tool("prometheus")
    folder = tmp_path_factory.mktemp("live")
    with ExitStack() as stack:
        broker = Embedded()
        stack.callback(broker.kill)
        worker_port, port = free_port(), free_port()
        worker = Process(["worker", "--broker", broker.address, "--web-port", worker_port], folder / "worker.log")
        stack.callback(worker.close)

        config = load("prometheus/prometheus.yml")
        config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
        config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
        (job,) = config["scrape_configs"]
        del job["dns_sd_configs"]
        job["static_configs"] = [{"targets": [f"127.0.0.1:{worker_port}"]}]
        (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
        flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address=127.0.0.1:{port}"]
        server = subprocess.Popen([prometheus, *flags, "--log.level=warn"], cwd=folder)
        stack.callback(stop, server)

        def query(expression):
            try:
                answer = get(f"http://127.0.0.1:{port}/api/v1/query?{urlencode({'query': expression})}")
            except HTTPError as error:
                error.add_note(f"{expression}: {error.read().decode()}")
                raise
            return json.loads(answer)["data"]["result"]

        def until(expression):
            def answered():
                assert server.poll() is None, "Prometheus has exited"
                with suppress(URLError):
                    return query(expression)

            return worker.until(answered)

        until("ionstream_particles_total")
        produce(broker, Topics().particles, [b"not a particle", *map(particle_line, range(1, PARTICLES + 1))])
        until(f'sum(ionstream_particles_total{{status="labeled"}}) >= {PARTICLES}')
        until("count_over_time(ionstream_consumer_lag[1m]) > 1")
        yield SimpleNamespace(query=query, until=until, worker=f"http://127.0.0.1:{worker_port}")


def test_promtool_accepts_the_configuration_and_its_rules():
    output = check("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    assert f"{len(RULES)} rules found" in output


def test_each_alert_fires_when_it_should_and_not_otherwise():
    check("promtool", "test", "rules", DEPLOY / "prometheus/alerts.test.yml")
    cases = [case for test in load("prometheus/alerts.test.yml")["tests"] for case in test["alert_rule_test"]]
    covered = {(case["alertname"], bool(case["exp_alerts"])) for case in cases}
    assert covered == {(name, fires) for name in RULES for fires in (True, False)}


def test_the_manual_explains_each_alert():
    assert set(re.findall(r"`(Ionstream\w+)`", (ROOT / "docs/operations.md").read_text())) == set(RULES)


def test_a_live_worker_serves_all_that_the_deployment_asks_of_it(live, subtests):
    """One test, so that a parallel run starts Prometheus once."""
    with subtests.test("every metric that is named exists"):
        named = set(re.findall(r"\b(?:ionstream|process)_[a-z_]+", all_text()))
        scraped = {series["metric"]["__name__"] for series in live.query('{job="ionstream"}')}
        assert named and not named - scraped

    for panel in PANELS:
        with subtests.test("the panel has data, and the labels that its legend shows", panel=panel["title"]):
            for target in panel["targets"]:
                found = live.query(target["expr"].replace("$__rate_interval", "1m"))
                shown = set(re.findall(r"{{(\w+)}}", target["legendFormat"]))
                assert found and all(shown <= set(series["metric"]) for series in found), target

    for name, rule in RULES.items():
        with subtests.test("the rule runs, and each of its selectors finds a series", alert=name):
            live.query(rule["expr"])
            selectors = re.findall(r"\w+{[^}]*}", rule["expr"])
            assert selectors and not [selector for selector in selectors if not live.query(selector)]

    with subtests.test("the dead letter raises its alert, and nothing else does"):
        live.until('ALERTS{alertname="IonstreamDeadLetters"}')
        (alert,) = live.query('ALERTS{alertstate="firing"}')
        assert alert["metric"]["cause"] == "unreadable"

    with subtests.test("the probes pass"):
        (worker,) = [container for pod in pods() for container in pod["containers"] if container["name"] == "worker"]
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            get(live.worker + worker[probe]["httpGet"]["path"])
        get(
            live.worker
            + re.search(r":6066(/\w+)", load("compose.yaml")["services"]["worker"]["healthcheck"]["test"][-1])[1]
        )
