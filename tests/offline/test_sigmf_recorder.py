import signal
import subprocess
import sys

import numpy as np
import pytest
import sigmf
from channels import noise

from fadeline.offline.errors import UsageError
from fadeline.offline.recordings.sigmf import SigmfRecorder

RECORDING = """
import os, resource, signal, sys
import numpy as np
from fadeline.offline.recordings.sigmf import SigmfRecorder
recorder = SigmfRecorder(sys.argv[1], 3, 1e6, 2e9, 0)
block = np.arange(300, dtype=np.complex64).reshape(3, 100)
recorder.write(block)
"""
BLOCK = np.arange(300).reshape(3, 100)


def record_then(path, ending):
    return subprocess.run([sys.executable, "-c", RECORDING + ending, path], capture_output=True, text=True)


@pytest.mark.parametrize("antennas", [1, 3])
def test_the_sigmf_package_reads_what_was_recorded(tmp_path, antennas):
    samples = noise(antennas, 100)
    recorder = SigmfRecorder(tmp_path / "run.1", antennas, 30.72e6, 3.5e9, 2**40)
    for block in np.split(samples, [0, 1, 40], axis=1):
        recorder.write(block)
    recorder.close()
    opened = sigmf.fromfile(tmp_path / "run.1.sigmf-meta")
    opened.validate()
    np.testing.assert_array_equal(opened.read_samples().reshape(100, -1).T, samples)
    assert opened.get_global_field("core:sample_rate") == 30.72e6
    assert opened.get_captures() == [{"core:sample_start": 0, "core:global_index": 2**40, "core:frequency": 3.5e9}]


def test_what_was_written_before_a_kill_still_opens(tmp_path):
    assert record_then(tmp_path / "run", "os.kill(os.getpid(), signal.SIGKILL)").returncode == -signal.SIGKILL
    np.testing.assert_array_equal(sigmf.fromfile(tmp_path / "run.sigmf-meta").read_samples().T, BLOCK)


def test_running_out_of_room_is_named_and_leaves_whole_samples(tmp_path):
    ended = record_then(
        tmp_path / "run", "resource.setrlimit(resource.RLIMIT_FSIZE, (4001, 4001)); recorder.write(block)"
    )
    assert "run.sigmf-data: cannot be written: File too large. The recording ends after 100 samples" in ended.stderr
    np.testing.assert_array_equal(sigmf.fromfile(tmp_path / "run.sigmf-meta").read_samples().T, BLOCK)


def test_a_recording_is_never_replaced(tmp_path):
    (tmp_path / "run.sigmf-data").write_bytes(b"precious")
    with pytest.raises(UsageError, match=r"run\.sigmf-data: exists"):
        SigmfRecorder(tmp_path / "run.sigmf-meta", 1, 1e6, 2e9, 0)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"precious"]
