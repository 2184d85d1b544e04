"""Ctrl-C, SIGTERM and SIGHUP, which all ask a command to stop. This is imported first, so it imports little."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn

_HANG_UP = getattr(signal, "SIGHUP", None)
_RETRY_S = 0.05


def on_stop(stop: Callable[[bool], object] | None) -> None:
    """Call this in the main thread, or with None do nothing. It is told whether the user has asked before.

    A terminal that closes may send SIGHUP twice, which is no insisting. Under `nohup`, SIGHUP stays ignored.
    """
    has_asked = False

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal has_asked
        insisting, has_asked = has_asked and number != _HANG_UP, True
        assert stop is not None
        stop(insisting)

    for number in _numbers(unless_ignored=(_HANG_UP,)):
        signal.signal(number, handle if stop else signal.SIG_IGN)


@contextmanager
def unwinding() -> Iterator[None]:
    """A signal ends the block as an exception, so that partial files are removed and child processes are stopped."""
    received: list[signal.Signals] = []

    def handle(number: int, frame: FrameType | None) -> NoReturn:
        received.append(signal.Signals(number))
        raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)

    def try_again(lost: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception in a finaliser or a callback, and the compiler runs many of both."""
        if received and lost.exc_type in (KeyboardInterrupt, SystemExit):
            threading.Timer(_RETRY_S, os.kill, (os.getpid(), received[-1])).start()
        elif not received:
            sys.__unraisablehook__(lost)

    for number in _numbers(unless_ignored=(_HANG_UP, signal.SIGINT)):
        signal.signal(number, handle)
    sys.unraisablehook = try_again
    try:
        yield
    except (KeyboardInterrupt, Exception):
        if not received:
            raise
        sys.exit(128 + received[0])  # an interrupted import may have turned it into any error


def _numbers(unless_ignored: tuple[signal.Signals | None, ...]) -> list[signal.Signals]:
    numbers = filter(None, (signal.SIGINT, signal.SIGTERM, _HANG_UP))
    return [one for one in numbers if one not in unless_ignored or signal.getsignal(one) != signal.SIG_IGN]


def end_with_launcher() -> None:
    """Fadeline's own commands start `serve` with a pipe for its input, which closes however they end."""

    def wait() -> None:
        os.read(0, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    if os.environ.pop("FADELINE_END_WITH_STDIN", None):
        threading.Thread(target=wait, name="launcher", daemon=True).start()
