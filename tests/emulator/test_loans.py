import gc
import weakref

import numpy as np
import pytest
import zmq
from emulators import eventually

from fadeline.emulator.ports import loans


@pytest.fixture(params=["direct", "through pyzmq"])
def pair(request, monkeypatch):
    if request.param == "through pyzmq":
        monkeypatch.setattr(loans, "_libzmq", None)
    with zmq.Context() as context, context.socket(zmq.PUSH) as push, context.socket(zmq.PULL) as pull:
        push.sndtimeo, push.linger, pull.rcvtimeo = 50, 0, 30_000
        pull.rcvhwm, pull.rcvbuf = 1, 65536
        push.bind("tcp://127.0.0.1:0")
        yield push, pull


def joined(pair):
    push, pull = pair
    pull.connect(push.last_endpoint)
    assert push.poll(30_000, zmq.POLLOUT)
    return pair


@pytest.mark.parametrize("size", [0, 8, 2**20])
def test_a_lent_frame_arrives_and_is_given_back(pair, size):
    push, pull = joined(pair)
    frame = np.random.default_rng(0).bytes(size)
    loan = loans.lend(push, frame)
    assert pull.recv() == frame
    eventually(lambda: loan.done)


def test_without_a_peer_the_send_is_refused(pair):
    with pytest.raises(zmq.Again):
        loans.lend(pair[0], b"samples")


def test_memory_outlives_a_loan_that_is_dropped_before_it_is_done(pair):
    push, pull = joined(pair)
    for value in range(12):  # far more than the buffers on the way hold
        block = np.full(2**23, value, np.uint8)
        loan, last = loans.lend(push, block.data), weakref.ref(block)
    assert not loan.done
    del block, loan
    gc.collect()
    assert last() is not None
    assert [np.unique(np.frombuffer(pull.recv(), np.uint8)[::999]).tolist() for _ in range(12)] == [
        [n] for n in range(12)
    ]
