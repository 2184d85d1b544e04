"""Coverage-guided fuzzing of what reads sample files, in at most 2 GiB. It needs `pip install atheris`.

python tests/fuzz_files.py wav -max_total_time=120 -timeout=10
python tests/fuzz_files.py archive -max_total_time=120 -timeout=10
python tests/fuzz_files.py bare -max_total_time=120 -timeout=10
"""

import gzip
import logging
import os
import resource
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import atheris

with atheris.instrument_imports(include=["tarfile", "zipfile", "fadeline.offline"]):
    from fadeline.offline.errors import UsageError
    from fadeline.offline.recordings.formats import Signal, open_reader

from offline.test_sample_formats import EXTENSIBLE, PACKED, RATE_HZ, RF64, TAR, WAV

MEMORY_BYTES = 2**31
SEEDS = {"wav": [WAV, RF64, EXTENSIBLE], "archive": [TAR[:5120], *PACKED.values()], "bare": [WAV[44:]]}


def read(name, content):
    (path := FOLDER / name).write_bytes(content)
    with suppress(UsageError):
        reader = open_reader(path, Signal(1, RATE_HZ, 3.5e9))
        assert sum(block.shape[1] for block in reader.blocks(2**16)) == reader.layout.length


def with_checksums(tar):
    """Or else no change to a header would get past its checksum."""
    blocks = [tar[at : at + 512] for at in range(0, len(tar), 512)]
    return b"".join(
        b"%b%06o\0 %b" % (one[:148], sum(one[:148] + one[156:]) + 256, one[156:]) if one[257:262] == b"ustar" else one
        for one in blocks
    )


@atheris.instrument_func
def fuzz(data):
    if TARGET == "wav":
        read("in.wav", data)
    elif TARGET == "bare":
        read(f"in.{('dat', 'cs16', 'cs8', 'cu8', 'cf64')[sum(data[:1]) % 5]}", data[1:])
    else:
        read("in.sigmf", tar := with_checksums(data))
        read("in.sigmf", gzip.compress(tar, 1))


if __name__ == "__main__":
    TARGET = sys.argv.pop(1)
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    logging.disable()
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as folder:
        FOLDER = Path(folder)
        (corpus := FOLDER / "corpus").mkdir()
        for number, seed in enumerate(SEEDS[TARGET]):
            (corpus / str(number)).write_bytes(seed)
        atheris.Setup([*sys.argv, str(corpus)], fuzz)
        atheris.Fuzz()
