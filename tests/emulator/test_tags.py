import struct
from contextlib import suppress

import numpy as np
import pytest
from channels import noise
from hypothesis import given
from hypothesis import strategies as st

from fadeline.emulator.wire import WireError
from fadeline.emulator.wire.framing import Framing
from fadeline.emulator.wire.tags import Tag, decode_header, encode_header

# Serialised PMTs, from the layout in GNU Radio's pmt_serial_tags.h.
VALUES = st.recursive(
    st.sampled_from([b"\0", b"\1", b"\6"])
    | st.binary(max_size=9).map(lambda text: struct.pack(">BH", 2, len(text)) + text)
    | st.integers(-(2**31), 2**31 - 1).map(lambda number: struct.pack(">Bi", 3, number))
    | st.floats().map(lambda number: struct.pack(">Bdd", 5, number, 0))
    | st.integers(0, 4).map(lambda count: struct.pack(">BBIBx", 10, 8, count, 1) + bytes(4 * count)),
    lambda inner: (
        st.tuples(inner, inner).map(lambda pair: b"\7" + b"".join(pair))
        | st.lists(inner, max_size=3).map(lambda items: struct.pack(">BI", 12, len(items)) + b"".join(items))
    ),
    max_leaves=6,
)
TAGS = st.lists(st.builds(Tag, st.integers(0, 2**64 - 1), st.tuples(VALUES, VALUES, VALUES).map(b"".join)), max_size=3)


@given(TAGS, st.integers(1, 3), st.integers(0, 20), st.sampled_from([b"", b"key"]), st.booleans())
def test_tags_and_samples_survive_every_framing(tags, antennas, count, key, int16):
    framing, samples = Framing("ue", antennas, True, int16, key, True), noise(antennas, count) / 8
    block, decoded = framing.decode([bytes(frame) for frame in framing.encode(samples, 77, tags)])
    assert (block.sample_index, decoded) == (77, tags)
    np.testing.assert_allclose(block.samples, samples, rtol=0, atol=0.71 / 32767 if int16 else 0)


@given(TAGS, st.data())
def test_a_header_cut_anywhere_is_refused(tags, data):
    header = encode_header(5, tags)
    with pytest.raises(WireError, match="cut short"):
        decode_header(header[: data.draw(st.integers(0, len(header) - 1))])


@given(st.integers(0, 3) | st.just(2**64 - 1), st.lists(st.integers(0, 14), max_size=60).map(bytes))
def test_any_header_is_read_whole_or_refused(count, rest):
    frame = struct.pack("<HBQQ", 0x5FF0, 1, 9, count) + rest
    with suppress(WireError):
        first, tags, length = decode_header(frame)
        assert encode_header(first, tags) == frame[:length]


def test_deep_nesting_needs_no_stack():
    tag = Tag(0, b"\7\6" * 50_000 + b"\6" + b"\6\6")
    assert decode_header(encode_header(0, [tag]))[1] == [tag]


@pytest.mark.parametrize("part", [">f4", ">f8"], ids=["3.10", "3.8"])
@pytest.mark.parametrize("source", [b"\1", b"\2\0\1s"])
@pytest.mark.parametrize("parts", [[], [0.1], [0.0], [1.5, 0.0], [0.0] * 4, [1.0, np.nan, -np.inf, 3e-40]], ids=str)
@pytest.mark.parametrize("samples", [[1 + 2j, 3 + 4j], [0] * 9], ids=["signal", "silence"])
def test_vectors_of_floats_are_read_as_each_version_of_gnu_radio_writes_them(part, source, parts, samples):
    """The layouts are those that the PUSH sinks of 3.8.5 and 3.10.5 send."""
    values = np.array(parts, np.float32).astype(part).tobytes()
    vectors = [(8, len(parts)), *([(10, len(parts) // 2)] if len(parts) % 2 == 0 else [])]
    tags = [Tag(0, b"\2\0\1a" + struct.pack(">BBIBx", 10, *vector, 1) + values + source) for vector in vectors]
    frame = encode_header(0, tags) + np.array(samples, np.complex64).tobytes()
    block, decoded = Framing("ue", 1, True, False, b"", True).decode([frame])
    assert (block.samples.tolist(), decoded) == ([samples], tags)
