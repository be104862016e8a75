"""The worker's web server: metrics, liveness and readiness."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client.exposition import choose_encoder

from ionstream.stream.connection import StreamError, address
from ionstream.stream.health import Health
from ionstream.stream.metrics import Metrics


@contextmanager
def serve(metrics: Metrics, health: Health, host: str, port: int) -> Iterator[str]:
    """Serve from a thread, so that a stuck worker still answers, and give the URL of /metrics."""
    probes = {"/healthz": health.why_not_alive, "/readyz": health.why_not_ready}

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            route = self.path.partition("?")[0]
            if route == "/metrics":
                encode, content_type = choose_encoder(self.headers.get("Accept", ""))
                self._answer(200, encode(metrics.registry), content_type)
            elif route in probes:
                trouble = probes[route]()
                self._answer(503 if trouble else 200, f"{trouble or 'ok'}\n".encode(), "text/plain")
            else:
                self.send_error(404, "Try /metrics, /healthz or /readyz")

        def _answer(self, status: int, body: bytes, content_type: str) -> None:
            self.send_response(status)
            self.send_header("Content-Type", content_type)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            """A line for each scrape would bury the worker's own messages."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, request: Any, client_address: Any) -> None:
            """A probe that hangs up early is no reason for a traceback."""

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
