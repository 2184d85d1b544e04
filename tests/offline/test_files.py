import numpy as np
import pytest
from channels import noise

from fadeline.offline.errors import UsageError
from fadeline.offline.recordings.arrays import Reader, Writer
from fadeline.offline.recordings.atomic import replacing


@pytest.mark.parametrize("count", [0, 1, 25])
@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", ["<c8", ">c8", "<c16"])
def test_what_numpy_saves_is_read_and_what_is_written_numpy_loads(tmp_path, dtype, order, count):
    samples = noise(3, count)
    np.save(tmp_path / "in.npy", np.asarray(samples, dtype, order))
    reader = Reader(tmp_path / "in.npy", 3)
    for name in ("out.npy", "out.cf32"):
        with replacing(tmp_path / name) as file:
            writer = Writer(file, 3, reader.layout, as_npy=name == "out.npy")
            for block in reader.blocks(7):
                writer.write(block)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), samples, strict=True)
    assert (tmp_path / "out.cf32").read_bytes() == samples.T.tobytes()


@pytest.mark.parametrize(
    ("name", "write", "named"),
    [
        ("short.cf32", lambda path: path.write_bytes(bytes(13)), "13 bytes"),
        ("sound.ogg", lambda path: path.write_bytes(bytes(8)), "unknown file type"),
        ("absent.cf32", lambda path: None, "no such file"),
        ("folder.cf32", lambda path: path.mkdir(), "not a regular file"),
        ("renamed.cf32", lambda path: path.write_bytes(b"\x93NUMPY\1\0"), "Rename it"),
        ("empty.npy", lambda path: path.touch(), "not a whole .npy"),
        ("real.npy", lambda path: np.save(path, np.zeros(4)), "float64"),
        ("column.npy", lambda path: np.save(path, np.zeros((4, 1), complex)), r"shape \(4, 1\)"),
        ("pickled.npy", lambda path: np.save(path, np.array([{}])), "not a whole .npy"),
    ],
)
def test_an_unusable_recording_is_refused_by_name(tmp_path, name, write, named):
    write(tmp_path / name)
    with pytest.raises(UsageError, match=f"{name}: .*{named}"):
        Reader(tmp_path / name, 1)


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.cf32"
    path.write_bytes(b"old")

    def write():
        with replacing(path) as file:
            file.write(b"new")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write()
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == b"old"
