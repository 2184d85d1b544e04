"""Sample files of any format, chosen by the file's name."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from fadeline.engine.numerics.arrays import Samples
from fadeline.offline.errors import UsageError
from fadeline.offline.recordings import sigmf
from fadeline.offline.recordings.arrays import Reader, Writer, is_npy
from fadeline.offline.recordings.atomic import replacing
from fadeline.offline.recordings.sigmf_reading import SigmfReader


class Signal(NamedTuple):
    """What a node sends or receives."""

    antennas: int
    sample_rate_hz: float
    carrier_hz: float


def open_reader(path: Path, signal: Signal) -> Reader | SigmfReader:
    is_stem = not os.path.exists(path) and os.path.exists(f"{path}{sigmf.META}")
    if is_stem or path.suffix.lower() in (sigmf.META, sigmf.DATA, sigmf.COLLECTION, sigmf.ARCHIVE):
        return SigmfReader(path, *signal)
    return Reader(path, signal.antennas)


@contextmanager
def open_writer(path: Path, signal: Signal, reader: Reader | SigmfReader) -> Iterator[Callable[[Samples], None]]:
    """A function that appends a block. No file is replaced until all of them are complete and on the disk."""
    data_paths, descriptions = _files(path, signal)
    for target in (*data_paths, *descriptions):
        if os.path.exists(target) and any(os.path.exists(read) and target.samefile(read) for read in reader.paths):
            raise UsageError(f"{target}: is the input as well. Write to another file.")
    as_npy, each = not descriptions and is_npy(path), signal.antennas // len(data_paths)
    with ExitStack() as stack:
        files = {target: stack.enter_context(replacing(target)) for target in (*descriptions, *data_paths)}
        for target, content in descriptions.items():
            files[target].write(content)
        writers = [Writer(files[target], each, reader.layout, as_npy=as_npy) for target in data_paths]

        def write(block: Samples) -> None:
            for index, writer in enumerate(writers):
                writer.write(block[index * each : (index + 1) * each])

        yield write
        for file in files.values():
            file.flush()
            os.fsync(file.fileno())


def _files(path: Path, signal: Signal) -> tuple[list[Path], dict[Path, bytes]]:
    """The files that share the antennas between them, and the files that describe those, with their content."""
    suffix = path.suffix.lower()
    if suffix == sigmf.ARCHIVE:
        raise UsageError(f"{path}: archives are read but not written. Name {path.with_suffix(sigmf.META).name}.")
    if suffix in (sigmf.META, sigmf.DATA):
        meta_path, data_path = sigmf.pair_of(path)
        return [data_path], {meta_path: sigmf.metadata(*signal)}
    if suffix != sigmf.COLLECTION:
        return [path], {}
    metadata = sigmf.metadata(*signal._replace(antennas=1))
    names = [f"{path.stem}-{antenna}" for antenna in range(signal.antennas)]
    streams = [{"name": name, "hash": hashlib.sha512(metadata).hexdigest()} for name in names]
    collection = json.dumps({"collection": {"core:version": sigmf.VERSION, "core:streams": streams}}, indent=2)
    descriptions = {path: f"{collection}\n".encode()} | {path.with_name(name + sigmf.META): metadata for name in names}
    return [path.with_name(name + sigmf.DATA) for name in names], descriptions
