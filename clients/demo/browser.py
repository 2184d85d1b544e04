"""The demo in a browser: a drive that stays near the site, and the dashboard that shows it."""

import threading
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fadeline.clients.synchronous import Client
from fadeline.clients.watch.feed import feeding
from fadeline.clients.watch.web import dashboard

ROUND_A_BLOCK = (
    "server.paced=true",
    "nodes.ue={trajectory={waypoints_m=[[120, 40, 1.5], [50, 40, 1.5], [50, 110, 1.5], [120, 110, 1.5]],"
    " speed_mps=8.3, loop=true}}",
)


@contextmanager
def showing(control: str, say: Callable[[str], None]) -> Iterator[None]:
    with (
        feeding(lambda timeout_s: Client(control, timeout_s=timeout_s), plots=True) as board,
        dashboard(board, 0) as address,
    ):
        say(f"The dashboard is at {address}. Ctrl-C ends the drive.")
        # Some browsers are waited for until they close.
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        board.answered.wait()
        yield
