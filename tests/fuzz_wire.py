"""Coverage-guided fuzzing of what reads sockets. It needs `pip install atheris`.

python tests/fuzz_wire.py wire -max_total_time=120 -timeout=5
python tests/fuzz_wire.py tags -max_total_time=120 -timeout=5
python tests/fuzz_wire.py rfsimulator -max_total_time=120 -timeout=5
"""

import struct
import sys
from contextlib import suppress

import atheris
import msgpack
import numpy as np

with atheris.instrument_imports(include=["fadeline"]):
    from fadeline.emulator import wire
    from fadeline.emulator.wire import rfsimulator, tags
    from fadeline.emulator.wire.framing import Framing

HEADER = {"version": 1, "format": "cf32", "antennas": 2, "sample_index": 0, "shape": [1, 1, 2], "command": "status"}


@atheris.instrument_func
def fuzz_wire(data):
    source = atheris.FuzzedDataProvider(data)
    payload, key = bytes(source.ConsumeIntInRange(0, 33)), source.PickValueInList([None, "other", *HEADER])
    header = source.ConsumeBytes(len(data))
    if key:  # a sound map but for the value of one key, which is the fuzzer's
        others = {name: value for name, value in HEADER.items() if name != key}
        header = bytes([0x81 + len(others)]) + msgpack.packb(others)[1:] + msgpack.packb(key) + header
    with suppress(wire.WireError):
        assert wire.decode_block([b"", header, payload]).samples.tobytes() == payload
    with suppress(wire.WireError):
        assert wire.decode_report([b"", header, payload]).fields["taps"].tobytes() == payload
    with suppress(wire.WireError):
        assert isinstance(wire.decode_request([header])[0], str)
    with suppress(wire.WireError):
        assert isinstance(wire.decode_reply(header), dict)


@atheris.instrument_func
def fuzz_tags(data):
    source = atheris.FuzzedDataProvider(data)
    framing = Framing("ue", source.ConsumeIntInRange(1, 3), True, source.ConsumeBool(), b"", True)
    start = struct.pack("<HBQQ", 0x5FF0, 1, 0, source.ConsumeIntInRange(0, 3)) if source.ConsumeBool() else b""
    frame = start + source.ConsumeBytes(len(data))
    with suppress(wire.WireError):
        first, found, length = tags.decode_header(frame)
        assert tags.encode_header(first, found) == frame[:length]
        assert framing.decode([frame])[0].samples.size * (4 if framing.int16 else 8) == len(frame) - length


@atheris.instrument_func
def fuzz_rfsimulator(data):
    source, reader = atheris.FuzzedDataProvider(data), rfsimulator.Reader(2, 2**20)
    if number := source.PickValueInList([None, *rfsimulator.LAYOUTS]):  # as a server; a client reads a greeting
        reader.start(rfsimulator.LAYOUTS[number], 0)
    with suppress(wire.WireError):
        while piece := source.ConsumeBytes(source.ConsumeIntInRange(1, 64)):
            room = reader.room()
            room[: len(piece)] = piece
            reader.extend(len(piece))
            if reader.layout or reader.take_greeting(is_complete=source.ConsumeBool()):
                for timestamp, samples in iter(reader.take_block, None):
                    assert len(samples) in (1, 2)
                    assert timestamp < timestamp + samples.shape[1] <= reader.end
                    assert np.isfinite(samples).all()


if __name__ == "__main__":
    target = {"wire": fuzz_wire, "tags": fuzz_tags, "rfsimulator": fuzz_rfsimulator}[sys.argv.pop(1)]
    atheris.Setup(sys.argv, target)
    atheris.Fuzz()
