"""A small read-only HTTP server, with a bounded number of connections."""

import ipaddress
import socket
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, NamedTuple

# Another site can point a name of its own at loopback, and its scripts could then read what is served there.
_LOOPBACK_NAMES = ("127.0.0.1", "localhost", "[::1]")
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; frame-ancestors 'none'"
_MAX_CONNECTIONS = 64


class Reply(NamedTuple):
    content_type: str
    body: bytes
    status: HTTPStatus = HTTPStatus.OK


Pages = Mapping[str, Callable[[str], Reply]]
"""For each path, what answers a query string."""


class WebServer(ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = _MAX_CONNECTIONS

    def __init__(self, host: str, port: int, pages: Pages) -> None:
        """Port 0 takes any free one. Raises `OSError`."""
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.pages, self._places = pages, threading.Semaphore(_MAX_CONNECTIONS)
        super().__init__((host, port), _Handler)
        host, port = self.socket.getsockname()[:2]
        name = f"[{host}]" if ":" in host else host
        self.url = f"http://{name}:{port}/"
        self.own_names = (name, *_LOOPBACK_NAMES) if ipaddress.ip_address(host).is_loopback else None

    @contextmanager
    def running(self) -> Iterator[str]:
        """Answer from threads of its own, and give the address. It is closed afterwards."""
        with self:
            threading.Thread(target=self.serve_forever, args=(0.1,), name="http", daemon=True).start()
            try:
                yield self.url
            finally:
                self.shutdown()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._places.acquire(blocking=False)

    def process_request_thread(self, request: socket.socket | tuple[bytes, socket.socket], client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._places.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):  # a closed tab is no error
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    timeout = 10

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        host, names = self.headers.get("Host", "localhost").lower(), self.server.own_names
        if names and host not in names and host.rpartition(":")[0] not in names:
            self.send_error(HTTPStatus.FORBIDDEN, explain=f"Ask for this page as {names[0]} or localhost")
        elif path in self.server.pages:
            self._send(self.server.pages[path](query))
        else:
            self.send_error(HTTPStatus.NOT_FOUND, explain=f"There are {', '.join(self.server.pages)}")

    def do_HEAD(self) -> None:
        self.do_GET()

    def log_message(self, format: str, *args: Any) -> None:
        """Pages and probes ask several times a second."""

    def _send(self, reply: Reply) -> None:
        self.send_response(reply.status)
        self.send_header("Content-Type", reply.content_type)
        self.send_header("Content-Length", str(len(reply.body)))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(reply.body)
