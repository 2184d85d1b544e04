"""Listening on an `ipc://` address. libzmq would delete whatever has that name, be it a file or a live socket."""

import errno
import os
import socket
import stat


def listen_at(path: str) -> int:
    """A listening socket's descriptor. Only a socket that nobody holds is cleared away. Raises `OSError`."""
    is_abstract = path.startswith("@")
    with socket.socket(socket.AF_UNIX) as listener:
        if not is_abstract and os.path.lexists(path):
            if not stat.S_ISSOCK(os.lstat(path).st_mode):
                raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
            if _is_dead(path):
                os.unlink(path)
        listener.bind(f"\0{path[1:]}" if is_abstract else path)
        listener.listen(socket.SOMAXCONN)
        listener.setblocking(False)
        return listener.detach()


def _is_dead(path: str) -> bool:
    """A live stream socket turns a datagram socket away as being of the wrong type, so its owner sees no peer."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        return probe.connect_ex(path) == errno.ECONNREFUSED
