"""A worker's Prometheus metrics, and the web server that shows them."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Histogram, Info, ProcessCollector
from prometheus_client.exposition import choose_encoder

from ionstream.labeling.results import STATUSES
from ionstream.particle import POLARITIES
from ionstream.stream.batches import Outcome
from ionstream.stream.connection import StreamError, address


class Metrics:
    def __init__(self, library_version: str) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        Info("ionstream_library", "The library version in use.", registry=registry).info({"version": library_version})
        self._particles = Counter("ionstream_particles", "Particles labeled and delivered.", registry=registry)
        self._spectra = Counter("ionstream_spectra", "Their spectra.", ["polarity", "status"], registry=registry)
        self._dead_letters = Counter("ionstream_dead_letters", "Messages set aside.", ["cause"], registry=registry)
        self._batch_seconds = Histogram(
            "ionstream_batch_seconds", "Time to label one batch and deliver its results.", registry=registry
        )
        # A series that first appears at 1 shows no increase, so an alert would miss the first dead letter.
        for cause in ("unreadable", "too_large", "failed"):
            self._dead_letters.labels(cause)
        for polarity in POLARITIES:
            for status in STATUSES:
                self._spectra.labels(polarity, status)

    def count(self, outcome: Outcome, seconds: float) -> None:
        """Count a batch whose outputs the broker has taken."""
        self._particles.inc(outcome.particles)
        self._batch_seconds.observe(seconds)
        for (polarity, status), count in outcome.spectra.items():
            self._spectra.labels(polarity, status).inc(count)
        for cause, count in outcome.dead_letters.items():
            self._dead_letters.labels(cause).inc(count)


@contextmanager
def serve_metrics(metrics: Metrics, host: str, port: int) -> Iterator[str]:
    """Serve /metrics from a thread, and give its URL. Port 0 takes a free one."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            if self.path.partition("?")[0] != "/metrics":
                self.send_error(404, "Try /metrics")
                return
            encode, content_type = choose_encoder(self.headers.get("Accept", ""))
            body = encode(metrics.registry)
            self.send_response(200)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            """A line for each scrape would bury the worker's own messages."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise StreamError(
            f"cannot serve metrics on {address(host, port)}: {error.strerror}; choose another --web-port or --web-host"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"http://{address(host, server.server_port)}/metrics"
        finally:
            server.shutdown()
