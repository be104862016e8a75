"""TLS, SASL and topic settings, for every client, against one Apache Kafka node with a listener of each kind."""

import os
import shutil
import signal
import subprocess
from contextlib import closing

import pytest
from kafka import KafkaAdminClient
from kafka.admin import ConfigResource, ScramMechanism, UserScramCredentialUpsertion

from tests.stream.apache import ApacheKafka
from tests.stream.rig import free_port, lines, write_particles

PASSWORD, KEY_PASSWORD = "s3cret-horse", "s3cret-staple"


def make_certificates(folder):
    if not shutil.which("openssl"):
        pytest.skip("making certificates needs openssl")

    def issue(name, *extra):
        options = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2 -subj /CN={name}".split()
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem"]
        subprocess.run(["openssl", *options, *files, *extra], cwd=folder, check=True, capture_output=True)

    signed = ("-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE")
    issue("ca", "-nodes", "-addext", "keyUsage=keyCertSign")
    issue("stranger", "-nodes")
    issue("broker", "-nodes", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    issue("client", "-passout", f"pass:{KEY_PASSWORD}", *signed)
    (folder / "keystore.pem").write_text((folder / "broker.key").read_text() + (folder / "broker.pem").read_text())


@pytest.fixture(scope="module")
def kafka(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secure")
    make_certificates(folder)
    ports = {name: free_port() for name in ("SSL", "SASL_SSL", "SASL_PLAINTEXT")}
    clients = "PLAINTEXT://127.0.0.1:{port}," + ",".join(f"{name}://127.0.0.1:{port}" for name, port in ports.items())
    modules = "org.apache.kafka.common.security"
    properties = {
        "listeners": clients + ",CONTROLLER://127.0.0.1:{controller_port}",
        "advertised.listeners": clients,
        "listener.security.protocol.map": "CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,"
        + ",".join(f"{n}:{n}" for n in ports),
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": folder / "keystore.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": folder / "ca.pem",
        "listener.name.ssl.ssl.client.auth": "required",
        "listener.name.sasl_ssl.sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": f"{modules}.scram.ScramLoginModule required;",
        "listener.name.sasl_plaintext.sasl.enabled.mechanisms": "PLAIN",
        "listener.name.sasl_plaintext.plain.sasl.jaas.config": (
            f'{modules}.plain.PlainLoginModule required user_site="{PASSWORD}";'
        ),
    }
    node = ApacheKafka(folder, properties)
    try:
        with closing(KafkaAdminClient(bootstrap_servers=node.address)) as admin:
            user = UserScramCredentialUpsertion("site", ScramMechanism.SCRAM_SHA_512, PASSWORD)
            admin.alter_user_scram_credentials([user])
        (folder / "password").write_text(PASSWORD + "\n")
        node.ports = ports
        yield node
    finally:
        node.kill()


def environment(kafka, listener, **changes):
    files = kafka.folder
    chosen = {
        "SSL": {"TLS_CA": files / "ca.pem", "TLS_CERT": files / "client.pem", "TLS_KEY": files / "client.key"},
        "SASL_SSL": {
            "TLS_CA": files / "ca.pem",
            "SASL_MECHANISM": "SCRAM-SHA-512",
            "SASL_PASSWORD_FILE": files / "password",
        },
        "SASL_PLAINTEXT": {"SASL_MECHANISM": "plain", "SASL_PASSWORD": PASSWORD},
    }[listener]
    chosen |= {"TLS_KEY_PASSWORD": KEY_PASSWORD} if listener == "SSL" else {"SASL_USERNAME": "site"}
    chosen |= {"BROKER": f"127.0.0.1:{kafka.ports[listener]}", "TOPIC_PREFIX": listener, "PARTITIONS": 1, **changes}
    return os.environ | {f"IONSTREAM_{name}": str(value) for name, value in chosen.items()}


@pytest.mark.parametrize("listener", ["SSL", "SASL_SSL", "SASL_PLAINTEXT"])
def test_every_client_works_through_a_secured_listener_and_logs_no_secret(kafka, listener, start, tmp_path):
    env = environment(kafka, listener)
    worker, recorder = start("worker", env=env), start("record", "--out", "out", env=env)
    said = start("replay", write_particles(tmp_path / "in.jsonl", 20), env=env).end()
    recorder.until(lambda: len(lines(tmp_path / "out/labels.jsonl")) == 20)
    said += start("library", "publish", "--activate", env=env).end()
    said += worker.end(signal.SIGTERM) + recorder.end(signal.SIGTERM)
    assert "s3cret" not in said
    assert ("unencrypted" in said) == (listener == "SASL_PLAINTEXT")


@pytest.mark.parametrize(
    ("listener", "changes", "status", "cause"),
    [
        ("SASL_PLAINTEXT", {"SASL_PASSWORD": "s3cret-wrong"}, 1, "username or password"),
        ("SASL_SSL", {"TLS_CA": "stranger.pem"}, 1, "certificate verify failed"),
        ("SSL", {"TLS_KEY_PASSWORD": "s3cret-wrong"}, 2, "IONSTREAM_TLS_KEY_PASSWORD"),
        ("SASL_PLAINTEXT", {"SASL_PASSWORD": ""}, 2, "SASL needs a password"),
    ],
)
def test_wrong_credentials_are_refused_with_the_cause(kafka, cli, listener, changes, status, cause):
    env = environment(kafka, listener, BROKER_TIMEOUT=2, **changes)
    said = cli("library", "versions", env=env, cwd=kafka.folder, expect=status).stderr
    assert cause in said
    assert "s3cret" not in said


def test_a_certificate_for_another_host_name_is_refused(kafka, cli):
    env = environment(kafka, "SASL_SSL", BROKER=f"localhost:{kafka.ports['SASL_SSL']}", BROKER_TIMEOUT=2)
    assert "mismatch" in cli("library", "versions", env=env, expect=1).stderr


def test_topics_are_made_as_the_flags_say(kafka, cli):
    flags = ("--broker", kafka.address, "--topic-prefix", "made", "--partitions", 3, "--retention-days", 2)
    cli("library", "versions", *flags, "--topic-config", "labels:cleanup.policy=compact,delete")
    with closing(KafkaAdminClient(bootstrap_servers=kafka.address)) as admin:

        def shape(kind):
            name = f"made.{kind}"
            configs = admin.describe_configs([ConfigResource("TOPIC", name)], config_filter="all")["topic"][name]
            partitions = len(admin.describe_topics([name])[0]["partitions"])
            return partitions, configs["cleanup.policy"]["value"], int(configs["retention.ms"]["value"])

        assert shape("particles") == (3, "delete", 2 * 86_400_000)
        assert shape("labels") == (3, "compact,delete", 2 * 86_400_000)
        assert shape("dead-letters") == (3, "delete", 30 * 86_400_000)
        assert shape("libraries") == (1, "compact", -1)
    impossible = ("--broker", kafka.address, "--topic-prefix", "impossible", "--broker-timeout", 1)
    assert "no.such" in cli("library", "versions", *impossible, "--topic-config", "no.such=1", expect=1).stderr
    assert "eplication" in cli("library", "versions", *impossible, "--replication", 3, expect=1).stderr
