"""Other people's parts: confluent-kafka as producer and consumer, an OAuth token endpoint, and a slow link."""

import base64
import json
import re
import socket
import threading
import time
from contextlib import closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote_plus
from urllib.request import ProxyHandler, build_opener

import confluent_kafka

from tests.stream.rig import PATIENCE, wait_for


def produce_outside(broker, topic, values, codec="none", partition=-1):
    failures = []
    producer = confluent_kafka.Producer({"bootstrap.servers": broker.address, "compression.type": codec})
    for value in values:
        producer.produce(topic, value, value[:200], partition, on_delivery=lambda error, _: failures.append(error))
    producer.flush(PATIENCE)
    assert failures == [None] * len(values)


def consume_outside(broker, topic):
    """The values in partition 0."""
    settings = {"bootstrap.servers": broker.address, "group.id": "outside", "enable.partition.eof": True}
    with closing(confluent_kafka.Consumer(settings | {"enable.auto.commit": False, "fetch.wait.max.ms": 10})) as reader:
        reader.assign([confluent_kafka.TopicPartition(topic, 0, confluent_kafka.OFFSET_BEGINNING)])
        values = []
        while not (message := reader.poll(PATIENCE)).error():
            values.append(message.value())
    assert message.error().code() == confluent_kafka.KafkaError._PARTITION_EOF
    return values


def fetch(url):
    """The status and body, or None if nothing answers."""
    try:
        with build_opener(ProxyHandler({})).open(url) as response:
            return response.status, response.read().decode()
    except OSError as error:
        return (error.code, error.read().decode()) if hasattr(error, "code") else None


def monitor_state(monitor):
    url = wait_for(lambda: re.search(r"live page is at (http://\S+:\d+/)", monitor.output))[1]
    return json.loads(fetch(url + "api/state")[1])


def unsigned_token(user, seconds):
    """As Apache Kafka's built-in validator takes them. Each begins with TOKEN_START."""
    parts = {"alg": "none"}, {"sub": user, "iat": time.time() - 1, "exp": time.time() + seconds}
    return "".join(base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") + "." for part in parts)


TOKEN_START = unsigned_token("", 0).partition(".")[0]


class TokenServer(ThreadingHTTPServer):
    """Gives a token to any client that knows the secret. Set `answer` to a status and body to give that instead."""

    def __init__(self, secret, lifetime):
        super().__init__(("127.0.0.1", 0), _TokenHandler)
        self.url = f"http://127.0.0.1:{self.server_port}/token"
        self.secret = secret
        self.lifetime = lifetime
        self.answer = None
        self.requests = []  # each one's client and form
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def close(self):
        self.shutdown()
        self.server_close()


class _TokenHandler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        credentials = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        client, secret = map(unquote_plus, credentials.split(":"))
        server.requests.append((client, form))
        if server.answer:
            status, body = server.answer
        elif secret == server.secret:
            status, body = 200, {"access_token": unsigned_token(client, server.lifetime), "expires_in": server.lifetime}
        else:
            status, body = 401, {"error": "invalid_client", "error_description": f"{secret} is wrong"}
        self.send_response(status)
        self.send_header("Location", server.url)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@contextmanager
def slow_link(port, delay):
    """A port that leads to `port`, and holds back each piece of an answer for `delay` seconds."""

    def pass_on(source, target, wait):
        with suppress(OSError), source:
            while data := source.recv(65_536):
                time.sleep(wait)
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    def accept():
        with suppress(OSError):
            while True:
                near, far = listener.accept()[0], socket.create_connection(("127.0.0.1", port))
                for way in ((near, far, 0), (far, near, delay)):
                    threading.Thread(target=pass_on, args=way, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield listener.getsockname()[1]
