"""The dashboard's web server: on loopback, read-only, with every asset from this machine."""

import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qs

import pydantic_core

from fadeline.clients.watch import metrics
from fadeline.clients.watch.board import Board
from fadeline.clients.watch.cells import terminal_of
from fadeline.clients.watch.tables import describe
from fadeline.engine.scenario.reading.extras import require
from fadeline.offline.errors import UsageError

_HOST = "127.0.0.1"
# Another site can point a name of its own at loopback, and its scripts could then read the telemetry.
_OWN_NAMES = (_HOST, "localhost", "[::1]")
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; frame-ancestors 'none'"
_MAX_CONNECTIONS = 64
_SCRIPT = "text/javascript; charset=utf-8"


@contextmanager
def dashboard(board: Board, port: int) -> Iterator[str]:
    """Serve the page and `/metrics` from a thread, and give the page's address. Port 0 takes any free one."""
    try:
        server = _Server(board, port)
    except OSError as error:
        raise UsageError(f"port {port} cannot be opened: {error.strerror}. Choose another with --port.") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.1,), name="dashboard", daemon=True).start()
        try:
            yield f"http://{_HOST}:{server.server_port}/"
        finally:
            server.shutdown()


class _Server(ThreadingHTTPServer):
    request_queue_size = _MAX_CONNECTIONS

    def __init__(self, board: Board, port: int) -> None:
        page, shared = files("fadeline.clients.watch") / "page", files("fadeline.offline.plan") / "assets"
        self.board, self.metrics = board, metrics.Metrics(board)
        self.assets = {
            "/": ("text/html; charset=utf-8", (page / "index.html").read_bytes()),
            "/network.css": ("text/css; charset=utf-8", (shared / "network.css").read_bytes()),
            "/network.js": (_SCRIPT, (shared / "network.js").read_bytes()),
            "/dashboard.css": ("text/css; charset=utf-8", (page / "dashboard.css").read_bytes()),
            "/dashboard.js": (_SCRIPT, (page / "dashboard.js").read_bytes()),
            "/plots.js": (_SCRIPT, (page / "plots.js").read_bytes()),
            "/plotly.js": (_SCRIPT, require("plotly.offline", "web").get_plotlyjs().encode()),
        }
        self._places = threading.Semaphore(_MAX_CONNECTIONS)
        super().__init__((_HOST, port), _Handler)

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
    server: _Server
    timeout = 10

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        host = self.headers.get("Host", _HOST).lower()
        if host not in _OWN_NAMES and host.rpartition(":")[0] not in _OWN_NAMES:
            self.send_error(HTTPStatus.FORBIDDEN, explain=f"Ask for this page as {_HOST} or localhost")
        elif path in self.server.assets:
            self._send(*self.server.assets[path])
        elif path == "/metrics":
            self._send(metrics.CONTENT_TYPE, self.server.metrics.text())
        elif path == "/state":
            link = parse_qs(query).get("link", [None])[0]
            if link is None or (link.isdecimal() and len(link) < 10):
                self._send("application/json", self._state(None if link is None else int(link)))
            else:
                self.send_error(HTTPStatus.BAD_REQUEST, explain="link must be a link's number")
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: Any) -> None:
        """The page asks several times a second."""

    def _state(self, wish: int | None) -> bytes:
        board = self.server.board
        link = board.choose(wish)
        overview = board.overview()
        text = describe(overview, every=True, link=link)
        state = text._asdict() | {
            "tables": {name: table._asdict() for name, table in text.tables.items()},
            "network": board.map() | {"terminals": overview["terminals"], "chosen": terminal_of(overview, link)},
            "plots": board.plots(link),
        }
        return pydantic_core.to_json(state, inf_nan_mode="null")

    def _send(self, content_type: str, body: bytes) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)
