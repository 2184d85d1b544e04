"""Keeping a board supplied with status and telemetry, whether or not an emulator is up."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from fadeline.clients.errors import EmulatorError
from fadeline.clients.synchronous import Client
from fadeline.clients.watch.board import Board, has_restarted
from fadeline.emulator.wire import Fields, Report

# The stream stands still while its status is read, for longer the more links it has. So the status is asked for, at a
# rate that suits the network, and not subscribed to.
_STATUS_INTERVAL_S, _STATUS_LINKS_PER_S = 0.5, 200
_SILENCE_S, _SILENCE_LINKS_PER_S = 3.0, 15  # a large network may be busy with one block for many seconds
_JOINING_S = 15.0
_POLL_S = 0.1
_RETRY_S = 0.5

Connect = Callable[[float], Client]


@contextmanager
def feeding(connect: Connect, *, plots: bool) -> Iterator[Board]:
    """A board that a thread fills from the clients that `connect(timeout_s)` makes, and again after every loss."""
    board, done = Board(plots), threading.Event()

    def run() -> None:
        while not done.is_set():
            try:
                with connect(_JOINING_S if board.answered.is_set() else _SILENCE_S) as client:
                    status = client.status()
                while not done.is_set():
                    status = _follow(connect, status, board, done)
            except (TimeoutError, EmulatorError) as error:
                board.lose(str(error))
            done.wait(_RETRY_S)

    thread = threading.Thread(target=run, name="telemetry", daemon=True)
    thread.start()
    try:
        yield board
    finally:
        done.set()
        thread.join(4 * _POLL_S)


def _follow(connect: Connect, status: Fields, board: Board, done: threading.Event) -> Fields:
    """Until the board wants other topics. Takes the latest status, and gives it."""
    topics, patience_s = board.topics(status), len(status["links"]) / _SILENCE_LINKS_PER_S
    with connect(_JOINING_S + patience_s) as listener, connect(_SILENCE_S + patience_s) as asker:
        telemetry = listener.telemetry(*topics)
        while not done.is_set():
            board.take(Report("health", status))
            due_s = time.monotonic() + max(_STATUS_INTERVAL_S, len(status["links"]) / _STATUS_LINKS_PER_S)
            while time.monotonic() < due_s and not done.is_set():
                if board.has_new_wishes() and board.topics(status) != topics:
                    return status
                with suppress(TimeoutError):
                    board.take(telemetry.receive(_POLL_S))
            board.note_question()
            before, status = status, asker.status()
            if has_restarted(before, status):
                raise EmulatorError("it has been started again")
            if board.topics(status) != topics:
                break
    return status
