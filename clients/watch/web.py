"""The dashboard's web server: on loopback, read-only, with every asset from this machine."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from importlib.resources import files
from urllib.parse import parse_qs

import pydantic_core

from fadeline.clients.watch.board import Board
from fadeline.clients.watch.cells import terminal_of
from fadeline.clients.watch.tables import describe
from fadeline.emulator.monitoring.http import Pages, Reply, WebServer
from fadeline.emulator.monitoring.metrics import Metrics
from fadeline.emulator.wire import Fields
from fadeline.engine.scenario.reading.extras import require
from fadeline.offline.errors import UsageError

_SCRIPT, _STYLE = "text/javascript; charset=utf-8", "text/css; charset=utf-8"


@contextmanager
def dashboard(board: Board, port: int) -> Iterator[str]:
    """Serve the page and `/metrics` from a thread, and give the page's address. Port 0 takes any free one."""
    page, shared = files("fadeline.clients.watch") / "page", files("fadeline.offline.plan") / "assets"
    pages: Pages = {
        "/": _asset("text/html; charset=utf-8", (page / "index.html").read_bytes()),
        "/network.css": _asset(_STYLE, (shared / "network.css").read_bytes()),
        "/network.js": _asset(_SCRIPT, (shared / "network.js").read_bytes()),
        "/dashboard.css": _asset(_STYLE, (page / "dashboard.css").read_bytes()),
        "/dashboard.js": _asset(_SCRIPT, (page / "dashboard.js").read_bytes()),
        "/plots.js": _asset(_SCRIPT, (page / "plots.js").read_bytes()),
        "/plotly.js": _asset(_SCRIPT, require("plotly.offline", "web").get_plotlyjs().encode()),
        "/metrics": Metrics(partial(_current, board)).page,
        "/state": partial(_state, board),
    }
    try:
        server = WebServer("127.0.0.1", port, pages)
    except OSError as error:
        raise UsageError(f"port {port} cannot be opened: {error.strerror}. Choose another with --port.") from None
    with server.running() as address:
        yield address


def _asset(content_type: str, body: bytes) -> Callable[[str], Reply]:
    return lambda query: Reply(content_type, body)


def _current(board: Board) -> tuple[Fields | None, list[Fields]]:
    overview = board.overview()
    return None if overview["problem"] else overview["health"], overview["terminals"]


def _state(board: Board, query: str) -> Reply:
    wish = parse_qs(query).get("link", [None])[0]
    if wish is not None and not (wish.isdecimal() and len(wish) < 10):
        return Reply("text/plain", b"link must be a link's number", HTTPStatus.BAD_REQUEST)
    link = board.choose(None if wish is None else int(wish))
    overview = board.overview()
    text = describe(overview, every=True, link=link)
    state = text._asdict() | {
        "tables": {name: table._asdict() for name, table in text.tables.items()},
        "network": board.map() | {"terminals": overview["terminals"], "chosen": terminal_of(overview, link)},
        "plots": board.plots(link),
    }
    return Reply("application/json", pydantic_core.to_json(state, inf_nan_mode="null"))
