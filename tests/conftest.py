from contextlib import ExitStack

import pytest
import zmq
from hypothesis import settings

pytest.register_assert_rewrite("emulators", "testbeds")

from emulators import PATIENCE_S, Emulator  # noqa: E402
from testbeds import Testbed  # noqa: E402

from fadeline.clients import Client  # noqa: E402
from fadeline.clients.launching import serving  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def serve(tmp_path):
    """Starts `fadeline serve SCENARIO --set ...` as a process, with a client; both end with the test."""
    with ExitStack() as stack:

        def start(scenario, *overrides, flags=()):
            log_path = tmp_path / "serve.log"
            log = stack.enter_context(log_path.open("a"))
            served = stack.enter_context(serving(str(scenario), overrides, log, flags=flags))
            client = stack.enter_context(Client(served.control, timeout_s=PATIENCE_S))
            return Emulator(served.process, served.control, client, log_path)

        yield start


@pytest.fixture
def connect():
    """Connects a bare pyzmq socket, as somebody without our client would."""
    context = zmq.Context()
    sockets = []

    def open_socket(kind, address, **options):
        sockets.append(context.socket(kind))
        for name, value in {"rcvtimeo": PATIENCE_S * 1000, "sndtimeo": PATIENCE_S * 1000, **options}.items():
            setattr(sockets[-1], name, value)
        sockets[-1].connect(address)
        return sockets[-1]

    yield open_socket
    context.destroy(linger=0)


@pytest.fixture
def testbed(serve):
    with ExitStack() as stack:
        yield lambda *nodes: Testbed(serve, stack, nodes)
