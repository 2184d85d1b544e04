import struct
from contextlib import suppress

import msgpack
import numpy as np
import pytest
from channels import noise
from hypothesis import given
from hypothesis import strategies as st

from fadeline.emulator import wire

HEADER = {"version": 1, "sample_index": 2**42, "antennas": 2, "format": "cf32"}
SAMPLES = np.array([[1 + 2j, 3 + 4j], [5 + 6j, 7 + 8j]], np.complex64)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=5,
)


def test_a_native_message_is_laid_out_as_documented():
    topic, header, samples = wire.encode_block("ue", SAMPLES, 2**42)
    assert topic == b"iq/ue/"
    assert msgpack.unpackb(header) == HEADER
    assert bytes(samples) == struct.pack("<8f", 1, 2, 3, 4, 5, 6, 7, 8)


def test_raw_antennas_take_turns_on_one_address_and_have_a_frame_each_on_several():
    assert list(map(bytes, wire.encode_raw(SAMPLES, 1))) == [struct.pack("<8f", 1, 2, 5, 6, 3, 4, 7, 8)]
    assert list(map(bytes, wire.encode_raw(SAMPLES, 2))) == [
        struct.pack("<4f", 1, 2, 3, 4),
        struct.pack("<4f", 5, 6, 7, 8),
    ]


def test_header_keys_from_a_later_release_are_ignored():
    block = wire.decode_block([b"", msgpack.packb(HEADER | {"tags": [1]}), SAMPLES.tobytes()])
    np.testing.assert_array_equal(block.samples, SAMPLES)
    assert block.sample_index == 2**42


def test_samples_at_an_odd_offset_come_out_aligned_and_writable():
    samples = wire.decode_raw([memoryview(bytearray(b"x" + SAMPLES.tobytes()))[1:]], 1)
    assert samples.flags.aligned
    assert samples.flags.writeable
    np.testing.assert_array_equal(samples[0], SAMPLES.ravel())


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"version": 2}, "version is 2"),
        ({"version": True}, "version is True"),
        ({"format": "ci16"}, "format is 'ci16'"),
        ({"antennas": 0}, "antennas is 0"),
        ({"antennas": 3}, "32 bytes"),
        ({"sample_index": -1}, "sample_index is -1"),
    ],
)
def test_a_bad_header_is_refused_by_name(change, named):
    with pytest.raises(wire.WireError, match=named):
        wire.decode_block([b"", msgpack.packb(HEADER | change), SAMPLES.tobytes()])


@given(st.integers(1, 5), st.integers(0, 40), st.integers(0, 2**63 - 1))
def test_blocks_survive_both_protocols(antennas, count, index):
    samples = noise(antennas, count)
    block = wire.decode_block(wire.encode_block("ue", samples, index))
    assert block.sample_index == index
    np.testing.assert_array_equal(block.samples, samples, strict=True)
    np.testing.assert_array_equal(wire.decode_raw(wire.encode_raw(samples, 1), antennas), samples, strict=True)


@given(
    st.binary(max_size=30)
    | st.dictionaries(st.sampled_from([*HEADER, "shape", "command"]), VALUES).map(lambda c: msgpack.packb(HEADER | c)),
    st.binary(max_size=33),
)
def test_any_message_is_read_whole_or_raises_a_wire_error(header, payload):
    with suppress(wire.WireError):
        assert wire.decode_block([b"", header, payload]).samples.tobytes() == payload
    with suppress(wire.WireError):
        assert wire.decode_report([b"", header, payload]).fields["taps"].tobytes() == payload
    with suppress(wire.WireError):
        assert isinstance(wire.decode_request([header])[0], str)
