import json
import subprocess
import sys

import numpy as np
import pytest
import sigmf
from channels import noise
from hypothesis import given, settings
from hypothesis import strategies as st

from fadeline.engine import Network, load_scenario
from fadeline.offline.errors import UsageError
from fadeline.offline.recordings.formats import Signal, open_reader, open_writer

RATE_HZ = 30.72e6
WIDE_TYPES = [f"c{kind}_{order}" for kind in ("f32", "f64", "i32", "i16", "u32", "u16") for order in ("le", "be")]


def save(stem, data, captures=({"sample_start": 0},), **overall):
    def core(keys):
        return {f"core:{key}": value for key, value in keys.items() if value is not None}

    overall = core({"datatype": "cf32_le", "version": "1.2.0", "sample_rate": RATE_HZ} | overall)
    metadata = {"global": overall, "captures": [core(capture) for capture in captures], "annotations": []}
    stem.with_suffix(".sigmf-data").write_bytes(data)
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(metadata))
    return stem.with_suffix(".sigmf-meta")


def read(path, antennas=1):
    return np.hstack(list(open_reader(path, Signal(antennas, RATE_HZ, 3.5e9)).blocks(7)))


@pytest.mark.parametrize("datatype", [*WIDE_TYPES, "ci8", "cu8"])
def test_every_complex_type_is_read_as_the_sigmf_package_reads_it(tmp_path, datatype):
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    part = np.dtype(f"{'>' if datatype.endswith('be') else '<'}{kind}{bits // 8}")
    random = np.random.default_rng(1)
    parts = random.normal(size=120).astype(part).tobytes() if kind == "f" else random.bytes(120 * part.itemsize)
    path = save(tmp_path / "in", parts, datatype=datatype, num_channels=3)
    np.testing.assert_allclose(read(path, 3), sigmf.fromfile(path).read_samples().T, atol=2e-7)


@pytest.mark.parametrize("name", ["in", "in.sigmf-data", "in.sigmf-meta", "packed.sigmf"])
def test_a_recording_opens_by_any_of_its_names_and_as_an_archive(tmp_path, name):
    samples = noise(1, 20)
    sigmf.fromfile(save(tmp_path / "in", samples.tobytes())).archive(tmp_path / "packed.sigmf")
    np.testing.assert_array_equal(read(tmp_path / name), samples)


def test_collections_go_both_ways_with_the_sigmf_package(tmp_path):
    samples = noise(2, 20)
    names = [save(tmp_path / name, row.tobytes()).name for name, row in zip("ba", samples, strict=True)]
    sigmf.SigMFCollection(names, base_path=tmp_path).tofile(tmp_path / "in")
    signal = Signal(2, RATE_HZ, 3.5e9)
    reader = open_reader(tmp_path / "in.sigmf-collection", signal)
    with open_writer(tmp_path / "out.sigmf-collection", signal, reader) as write:
        for block in reader.blocks(7):
            write(block)
    written = sigmf.fromfile(tmp_path / "out.sigmf-collection")
    written.verify_stream_hashes()
    np.testing.assert_array_equal([written.get_SigMFFile(stream_index=n).read_samples() for n in (0, 1)], samples)


@pytest.mark.parametrize("offset", [0, 1000])
def test_headers_and_a_trailer_in_the_data_are_not_samples(tmp_path, offset):
    samples = noise(1, 20)
    (tmp_path / "dump.bin").write_bytes(b"abc" + samples[:, :9].tobytes() + b"defgh" + samples[:, 9:].tobytes() + b"ij")
    captures = [{"sample_start": offset, "header_bytes": 3}, {"sample_start": offset + 9, "header_bytes": 5}]
    path = save(tmp_path / "in", b"", captures, dataset="dump.bin", trailing_bytes=2, offset=offset)
    np.testing.assert_array_equal(read(path), samples)


@pytest.mark.parametrize(
    ("extra", "keys", "warning"),
    [
        (b"", {"sample_rate": None}, "no sample rate, so the scenario's 30.72 MS/s"),
        (b"", {"datatype": "cf32"}, "no byte order, so little-endian"),
        (b"abc", {}, "left out the last 3 byte"),
        (b"", {"captures": [{"frequency": 915e6}]}, "recorded at 0.915 GHz"),
        (b"", {"captures": [{"global_index": 5}, {"sample_start": 4, "global_index": 109}]}, "lost 100 sample"),
    ],
)
def test_what_is_odd_but_usable_is_warned_of(tmp_path, caplog, extra, keys, warning):
    samples = noise(1, 10)
    np.testing.assert_array_equal(read(save(tmp_path / "in", samples.tobytes() + extra, **keys)), samples)
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"datatype": "ri16_le"}, "core:datatype: 'ri16_le' holds real samples"),
        ({"datatype": "ci12_le"}, "with its byte order"),
        ({"datatype": None}, "core:datatype: missing"),
        ({"sample_rate": 1e6}, "Add --set sample_rate_hz=1000000"),
        ({"num_channels": 2}, "has 2 channel.*1 antenna"),
        ({"dataset": "../other"}, "in the same folder"),
        ({"dataset": "absent"}, "absent: no such file"),
        ({"sha512": "0" * 128}, "does not match core:sha512"),
        ({"trailing_bytes": 999}, "shorter than the headers"),
    ],
)
def test_an_unusable_recording_is_refused_with_the_cause(tmp_path, keys, message):
    with pytest.raises(UsageError, match=message):
        read(save(tmp_path / "in", bytes(160), **keys))


def test_the_data_of_the_input_is_not_overwritten_through_its_other_name(tmp_path):
    signal = Signal(1, RATE_HZ, 3.5e9)
    reader = open_reader(save(tmp_path / "in", bytes(80)), signal)
    with pytest.raises(UsageError, match="is the input as well"):
        open_writer(tmp_path / "in.sigmf-data", signal, reader).__enter__()


VALUES = st.sampled_from([None, 0, 1, -1, 7, 2**62, 2**64, 1e300, 0.5, "", "cu8", "in.sigmf-data", [], {}, True])
OVERALL = ["datatype", "sample_rate", "num_channels", "offset", "trailing_bytes", "dataset", "sha512"]
CAPTURE = ["sample_start", "header_bytes", "global_index", "frequency"]


@settings(max_examples=150)
@given(
    st.dictionaries(st.sampled_from(OVERALL), VALUES, max_size=2),
    st.lists(st.dictionaries(st.sampled_from(CAPTURE), VALUES, max_size=2), max_size=2),
)
def test_any_metadata_gives_the_announced_samples_or_names_the_file(tmp_path_factory, overall, captures):
    folder = tmp_path_factory.getbasetemp()
    path = save(folder / "in", bytes(160), captures, **overall)
    try:
        reader = open_reader(path, Signal(1, RATE_HZ, 3.5e9))
        sound = sum(block.shape[1] for block in reader.blocks(7)) == reader.layout.length
    except UsageError as error:
        sound = str(error).startswith(str(folder))
    assert sound


def test_apply_gives_what_the_emulator_streams_as_valid_sigmf(tmp_path):
    samples, overrides = noise(1, 5000), ["nodes.ue.noise.dbfs=-20 dBFS", "links[0].carrier_hz=2 GHz"]
    source = save(tmp_path / "in", samples.tobytes())
    command = [sys.executable, "-m", "fadeline.emulator", "apply", "identity", source, tmp_path / "out.sigmf-meta"]
    subprocess.run([*command, *(f"--set={override}" for override in overrides)], check=True)
    written = sigmf.fromfile(tmp_path / "out.sigmf-meta")
    written.validate()
    assert written.get_captures()[0]["core:frequency"] == 2e9
    streamed = Network(load_scenario("identity", overrides=overrides)).process({"gnb": samples})["ue"]
    np.testing.assert_array_equal(written.read_samples(), streamed[0])
    assert np.var(streamed - samples) == pytest.approx(0.01, rel=0.1)
