"""Lending memory to libzmq, which sends it without a copy and says when it has done so.

pyzmq can do that too, but wakes a thread that takes the GIL for every message, which costs half as much as filtering
it. So the message goes to pyzmq's libzmq directly, wherever its functions can be reached.
"""

import ctypes
import errno
import sys
from typing import Any, NamedTuple, Protocol

import numba
import numpy as np
import zmq

from fadeline.emulator.ports.sockets import Socket
from fadeline.emulator.wire import Frame


class Loan(Protocol):
    @property
    def done(self) -> bool:
        """Whether libzmq has written the message out, or dropped it."""


def lend(socket: Socket, frame: Frame) -> Loan:
    """Send the last frame of a message, which nobody may change until the loan is done. Raises as `send` does."""
    if _libzmq is None:
        tracker = socket.send(zmq.Frame(frame, track=True, copy=False), copy=False, track=True)
        assert tracker is not None
        return tracker
    memory, returned, message = np.frombuffer(frame, np.uint8), ctypes.c_bool(), _Message()
    address = memory.__array_interface__["data"][0]
    if _libzmq.init_data(message, address, len(memory), _give_back.address, ctypes.addressof(returned)):
        raise zmq.ZMQError(ctypes.get_errno())
    loan = _DirectLoan(memory, returned)
    while _libzmq.send(message, socket.underlying, 0) < 0:
        if (number := ctypes.get_errno()) != errno.EINTR:
            _libzmq.close(message)
            raise zmq.Again() if number == errno.EAGAIN else zmq.ZMQError(number)
    return loan


_Message = ctypes.c_uint64 * 8  # zmq_msg_t

_abandoned: dict[int, tuple[np.ndarray, ctypes.c_bool]] = {}


class _DirectLoan:
    def __init__(self, memory: np.ndarray, returned: ctypes.c_bool) -> None:
        self._memory, self._returned = memory, returned

    @property
    def done(self) -> bool:
        return self._returned.value

    def __del__(self) -> None:
        """Whoever gives up on a loan must not free what libzmq still reads."""
        if not self._returned.value:
            for key, (_, returned) in _abandoned.copy().items():
                if returned.value:
                    _abandoned.pop(key, None)
            _abandoned[id(self._returned)] = self._memory, self._returned


@numba.cfunc("void(voidptr, CPointer(uint8))", cache=True)  # type: ignore[untyped-decorator]
def _give_back(memory: Any, returned: Any) -> None:
    """Runs on libzmq's thread, without the GIL."""
    returned[0] = 1


class _Calls(NamedTuple):
    """libzmq's `zmq_msg_` functions."""

    init_data: Any
    send: Any
    close: Any


def _find_libzmq() -> _Calls | None:
    pointer = ctypes.c_void_p
    try:
        path = sys.modules[zmq.backend.Socket.__module__].__file__
        # Only sending can wait, so only that gives up the GIL.
        quick, patient = ctypes.PyDLL(path, use_errno=True), ctypes.CDLL(path, use_errno=True)
        calls = _Calls(quick.zmq_msg_init_data, patient.zmq_msg_send, quick.zmq_msg_close)
    except (OSError, AttributeError, KeyError):
        return None
    calls.init_data.argtypes = pointer, pointer, ctypes.c_size_t, pointer, pointer
    calls.send.argtypes = pointer, pointer, ctypes.c_int
    calls.close.argtypes = (pointer,)
    return calls


_libzmq = _find_libzmq()
