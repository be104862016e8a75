"""A small read-only web server in a thread, for a worker's probes and for the live page."""

import logging
import socket
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from ionstream.errors import IonstreamError

_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class Request(NamedTuple):
    query: dict[str, str]
    accept: str


class Answer(NamedTuple):
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    status: int = 200


Route = Callable[[Request], Answer]


@contextmanager
def serve_routes(routes: Mapping[str, Route], host: str, port: int, flag: str) -> Iterator[str]:
    """Give the server's URL, without a path. Port 0 takes a free one; `flag` is the one that sets it."""
    missing = Answer(f"Try {', '.join(list(routes)[:3])}\n".encode(), status=404)

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path, _, query = self.path.partition("?")
            request = Request(dict(parse_qsl(query)), self.headers.get("Accept", ""))
            answer = routes[path](request) if path in routes else missing
            self.send_response(answer.status)
            for name, value in {
                "Content-Type": answer.content_type,
                "Content-Length": len(answer.body),
                **_HEADERS,
            }.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(answer.body)

        def log_message(self, format: str, *args: Any) -> None:
            """A line for each request would bury the program's own messages."""

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        # On Windows this option would let two servers listen on one port.
        allow_reuse_address = sys.platform != "win32"

        def handle_error(self, request: Any, client_address: Any) -> None:
            """A client that hangs up early is no reason for a traceback."""
            if not isinstance(error := sys.exception(), OSError):
                logging.getLogger(__name__).error("A web request failed: %r", error)

    shown = f"[{host}]" if ":" in host else host
    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise IonstreamError(
            f"cannot serve on {shown}:{port}: {error.strerror}; choose another {flag} or --web-host"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            yield f"http://{shown}:{server.server_port}"
        finally:
            server.shutdown()
