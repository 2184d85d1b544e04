import os
import socket

import numpy as np
import pytest
import zmq
from emulators import receive

from fadeline.emulator.ports.sockets import Sockets
from fadeline.offline.errors import UsageError


def bind(sockets, path):
    return sockets.open("nodes.gnb.input", zmq.PULL, f"ipc://{path}", {zmq.RCVTIMEO: 60_000}, bind=True)


def test_a_file_a_folder_and_a_link_are_left_alone(tmp_path):
    (tmp_path / "file").write_text("results")
    (tmp_path / "folder").mkdir()
    (tmp_path / "link").symlink_to("absent")
    with Sockets() as sockets:
        for name in ("file", "folder", "link"):
            with pytest.raises(UsageError, match=f"nodes.gnb.input: ipc://.*/{name} names a file that is not a socket"):
                bind(sockets, tmp_path / name)
    assert (tmp_path / "file").read_text() == "results"
    assert (tmp_path / "link").is_symlink()


def test_a_live_address_is_refused_and_its_owner_keeps_its_samples(serve, tmp_path):
    ports = f'nodes.gnb.input={{bind="ipc://{tmp_path}/in"}}', 'nodes.ue.output={socket="push", bind="ipc://*"}'
    emulator = serve("identity", *ports)
    with Sockets() as sockets, pytest.raises(UsageError, match="/in is in use"):
        bind(sockets, tmp_path / "in")
    emulator.client.transmitter().send(np.ones(5))
    assert receive(emulator.client.receiver(), 5).all()
    assert emulator.port("gnb.input")["disconnections"] == 0


def test_a_dead_socket_is_cleared_away_and_so_is_ones_own(tmp_path, connect):
    with socket.socket(socket.AF_UNIX) as killed:
        killed.bind(str(tmp_path / "in"))
    with Sockets() as sockets:
        sockets.close([bind(sockets, tmp_path / "in").socket])
        endpoint = bind(sockets, tmp_path / "in")
        assert endpoint.address == f"ipc://{tmp_path}/in"
        connect(zmq.PUSH, endpoint.address).send(b"samples")
        assert endpoint.socket.recv() == b"samples"


@pytest.mark.skipif(not os.path.exists("/proc/net/unix"), reason="only Linux has abstract names")
def test_an_abstract_name_deletes_no_file_either(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (file := tmp_path / f"@fadeline-{os.getpid()}").touch()
    with Sockets() as sockets:
        assert bind(sockets, file.name).address == f"ipc://{file.name}"
        with pytest.raises(UsageError, match="is in use"):
            bind(sockets, file.name)
    assert file.exists()


def test_a_path_that_cannot_be_bound_is_named(tmp_path):
    with Sockets() as sockets:
        for path, reason in ((tmp_path / ("x" * 200), "too long"), (tmp_path / "absent/in", "No such file")):
            with pytest.raises(UsageError, match=f"cannot be opened: .*{reason}"):
                bind(sockets, path)
