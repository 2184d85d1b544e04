"""Bare files of other types, WAV and compressed archives: read rightly, or refused with the fix."""

import bz2
import gzip
import io
import json
import lzma
import struct
import tarfile
import wave
import zipfile

import numpy as np
import pytest
import sigmf
from channels import noise
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import wavfile

from fadeline.offline.errors import UsageError
from fadeline.offline.recordings import archives
from fadeline.offline.recordings.formats import Signal, open_reader

RATE_HZ = 1_000_000
TONE = 0.25 * np.exp(0.31j * np.arange(400))
SIGNALS = {
    "tone": TONE,
    "noise": 0.1 * noise(1, 4000)[0].astype(complex),
    "faint": 0.02 * noise(1, 4000)[0].astype(complex),
    "burst": np.r_[np.zeros(300_000), TONE, np.zeros(300_000)],
}
STORED = {
    "ci16": lambda parts: np.round(parts * 32768).astype("<i2"),
    "ci8": lambda parts: np.round(parts * 128).astype("i1"),
    "cu8": lambda parts: np.round(parts * 128 + 128).astype("u1"),
    "cf64": lambda parts: parts.astype("<f8"),
    "cf32_be": lambda parts: parts.astype(">f4"),
    "cf32": lambda parts: parts.astype("<f4"),
}
META = json.dumps({"global": {"core:datatype": "cf32_le", "core:sample_rate": RATE_HZ, "core:version": "1.2.0"}})
FILES = {"a/a.sigmf-data": TONE.astype("<c8").tobytes(), "a/a.sigmf-meta": META.encode()}


def read(path, antennas=1, type_name=None):
    return np.hstack(list(open_reader(path, Signal(antennas, RATE_HZ, 3.5e9), type_name).blocks(2**16 + 1)))


def saved(path, content):
    path.write_bytes(content)
    return path


def stored(samples, type_name):
    return STORED[type_name](samples.view(float)).tobytes()


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize("type_name", ["ci16", "ci8", "cu8", "cf64", "cf32_be"])
def test_another_type_is_not_taken_for_float32_and_the_flag_named_reads_it(tmp_path, caplog, type_name, signal):
    path = saved(tmp_path / "in.dat", stored(SIGNALS[signal], type_name))
    with pytest.raises(UsageError, match=f"in.dat: is not plausible as complex float32.*add --format {type_name}\\."):
        read(path)
    np.testing.assert_allclose(read(path, type_name=type_name)[0], SIGNALS[signal], atol=0.006)
    assert not caplog.text


@pytest.mark.parametrize("scale", [1e-15, 1, 2**31])
@pytest.mark.parametrize("signal", SIGNALS)
def test_float32_passes_at_any_level_and_with_its_own_nans(tmp_path, caplog, signal, scale):
    samples = (scale * SIGNALS[signal]).astype("<c8")
    samples[:100], samples[100:200] = np.nan, -np.inf
    np.testing.assert_array_equal(read(saved(tmp_path / "in.dat", samples.tobytes()))[0], samples)
    assert not caplog.text


@pytest.mark.parametrize("signal", SIGNALS)
@pytest.mark.parametrize(("suffix", "type_name"), [("cs16", "ci16"), ("cs8", "ci8"), ("cu8", "cu8"), ("cf64", "cf64")])
def test_a_name_gives_the_type(tmp_path, caplog, suffix, type_name, signal):
    path = saved(tmp_path / f"in.{suffix}", stored(SIGNALS[signal], type_name))
    np.testing.assert_allclose(read(path)[0], SIGNALS[signal], atol=0.006)
    assert not caplog.text


@pytest.mark.parametrize(
    ("name", "samples", "type_name"),
    [
        ("in.cs8", TONE, "cu8"),
        ("in.cu8", TONE, "ci8"),
        ("in.cs16", TONE, "cf32"),
        ("in.cs8", TONE / 4, "ci16"),
        ("in.dat", np.resize([1 + 1j, -1 + 1j, 1 - 1j], 400), "cf64"),
    ],
)
def test_a_name_that_is_probably_wrong_is_warned_of(tmp_path, caplog, name, samples, type_name):
    read(saved(tmp_path / name, stored(samples, type_name)))
    assert f"Settle it with --format {type_name} " in caplog.text


def wav_of(parts, rate_hz=RATE_HZ):
    wavfile.write(file := io.BytesIO(), rate_hz, parts)
    return file.getvalue()


WAV = wav_of(STORED["ci16"](TONE.view(float)).reshape(-1, 2))


@pytest.mark.parametrize("type_name", ["ci16", "cu8", "cf32", "cf64"])
def test_wav_from_scipy_has_an_antenna_in_each_pair_of_channels(tmp_path, caplog, type_name):
    samples = np.stack([TONE, 2j * TONE], axis=1)
    path = saved(tmp_path / "in.wav", wav_of(STORED[type_name](samples.view(float))))
    np.testing.assert_allclose(read(path, 2), samples.T, atol=0.006)
    assert not caplog.text


def test_wav_of_24_bits(tmp_path):
    with wave.open(str(tmp_path / "in.wav"), "wb") as file:
        file.setparams((2, 3, RATE_HZ, 0, "NONE", ""))
        file.writeframes(b"".join(round(part * 2**23).to_bytes(3, "little", signed=True) for part in TONE.view(float)))
    np.testing.assert_allclose(read(tmp_path / "in.wav")[0], TONE, atol=2e-7)


RF64 = (
    b"RF64\xff\xff\xff\xffWAVEds64" + struct.pack("<IQQQI", 28, 0, 1600, 400, 0) + WAV[12:40] + b"\xff" * 4 + WAV[44:]
)
EXTENSIBLE = WAV[:16] + struct.pack("<IH", 40, 0xFFFE) + WAV[22:36] + struct.pack("<HHII12x", 22, 16, 3, 1) + WAV[36:]


@pytest.mark.parametrize(
    ("content", "is_warned"),
    [
        (WAV[:36] + b"auxi\3\0\0\0abc\0" + WAV[36:] + b"LIST\4\0\0\0INFO", False),
        (RF64, False),
        (EXTENSIBLE, False),
        *((WAV[:40] + struct.pack("<I", size) + WAV[44:], True) for size in (0, 800, 2**32 - 1)),
    ],
    ids=["more chunks", "RF64", "extensible", "no size", "an early size", "streamed"],
)
def test_wav_as_recorders_leave_it(tmp_path, caplog, content, is_warned):
    np.testing.assert_allclose(read(saved(tmp_path / "in.wav", content))[0], TONE, atol=3e-5)
    assert bool(caplog.text) == is_warned


def tar_of(files):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w", format=tarfile.USTAR_FORMAT) as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


def zip_of(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def header_of(size, kind=tarfile.REGTYPE):
    member = tarfile.TarInfo("a.sigmf-data")
    member.size, member.type = size, kind
    return member.tobuf(tarfile.GNU_FORMAT)


TAR = tar_of(FILES)
PACKED = {"gz": gzip.compress(TAR), "xz": lzma.compress(TAR, preset=0), "bz2": bz2.compress(TAR), "zip": zip_of(FILES)}


@pytest.mark.parametrize("packing", PACKED)
@pytest.mark.parametrize("is_named", [True, False])
def test_a_compressed_archive_is_read_whatever_its_name_says(tmp_path, packing, is_named):
    path = saved(tmp_path / f"in.sigmf{f'.{packing}' * is_named}", PACKED[packing])
    np.testing.assert_array_equal(read(path)[0], TONE.astype("c8"))


@pytest.mark.parametrize("packing", ["gz", "xz", "zip"])
def test_what_the_sigmf_package_compresses_is_read(tmp_path, packing):
    recording = sigmf.fromarray(TONE.astype("c8"))
    recording.sample_rate = RATE_HZ
    recording.tofile(path := tmp_path / f"in.sigmf.{packing}")
    np.testing.assert_array_equal(read(path)[0], TONE.astype("c8"))


def test_the_sizes_in_an_archive_add_up_to_its_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "FREE_UNPACKED_BYTES", 2**20)
    files = FILES | {name: bytes(2**19) for name in "abc"}
    for content in (gzip.compress(tar_of(files)), zip_of(files), gzip.compress(TAR + bytes(2**22))):
        with pytest.raises(UsageError, match="unpacks to more than 1 MiB"):
            read(saved(tmp_path / "in.sigmf", content))


@pytest.mark.parametrize(
    ("name", "content", "type_name", "message"),
    [
        ("in.wav", wav_of(np.zeros(8, "i2")), None, "has 1 channel.*not IQ"),
        ("in.wav", wav_of(np.zeros((8, 4), "i2")), None, "has 2 pair.*1 antenna"),
        ("in.wav", wav_of(np.zeros((8, 2), "i2"), 48_000), None, "--set sample_rate_hz=48000"),
        ("in.wav", WAV[:20] + b"\7" + WAV[21:], None, "WAV format 0x7"),
        ("in.wav", WAV[:30], None, "cut short"),
        ("in.wav", WAV[44:], None, "not a WAV file.*--format"),
        ("in.wav", WAV, "ci16", "Leave out --format"),
        ("in.dat", WAV[44:], "ci12", "--format ci12: unknown type"),
        ("capture", WAV[44:], None, "unknown file type.*--format"),
        ("in.cs16", PACKED["gz"], None, "is compressed"),
        ("in.sigmf.gz", gzip.compress(header_of(2**40)), None, "unpacks to more than 256 MiB"),
        ("in.sigmf.gz", gzip.compress(header_of(2**40, tarfile.GNUTYPE_LONGNAME)), None, "headers are too long"),
        ("in.sigmf.gz", PACKED["gz"][:-8] + bytes(8), None, "CRC"),
        ("in.sigmf.xz", PACKED["xz"][:-40], None, "not a whole"),
        ("in.sigmf.zip", zip_of(FILES, zipfile.ZIP_BZIP2), None, "other than deflate"),
        ("in.sigmf", tar_of(FILES | {"b/a.sigmf-data": b""}), None, "two files named"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_unusable_file_is_refused_with_the_fix(tmp_path, name, content, type_name, message):
    with pytest.raises(UsageError, match=message):
        read(saved(tmp_path / name, content), type_name=type_name)


@settings(max_examples=150)
@given(
    st.sampled_from([("wav", WAV), ("wav", RF64), ("sigmf", TAR), *(("sigmf", one) for one in PACKED.values())]),
    st.dictionaries(st.integers(-150, 150), st.integers(0, 255), max_size=3),
)
def test_a_damaged_file_gives_the_announced_samples_or_is_named(tmp_path_factory, sound, damage):
    content = bytearray(sound[1])
    for at, value in damage.items():
        content[at] = value
    path = saved(tmp_path_factory.getbasetemp() / f"damaged.{sound[0]}", content)
    try:
        reader = open_reader(path, Signal(1, RATE_HZ, 3.5e9))
        holds = sum(block.shape[1] for block in reader.blocks(99)) == reader.layout.length
    except UsageError as error:
        holds = str(error).startswith(str(path))
    assert holds
