"""Sample files of any format, chosen by the file's name."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, Self

from fadeline.engine import Scenario
from fadeline.engine.numerics.arrays import Samples
from fadeline.offline.errors import UsageError
from fadeline.offline.recordings import sigmf
from fadeline.offline.recordings.arrays import Reader, Writer, is_npy
from fadeline.offline.recordings.atomic import replacing
from fadeline.offline.recordings.sample_types import SampleType
from fadeline.offline.recordings.sigmf_reading import SigmfReader, is_sigmf

AnyReader = Reader | SigmfReader


class Signal(NamedTuple):
    """What a node sends or receives."""

    antennas: int
    sample_rate_hz: float
    carrier_hz: float

    @classmethod
    def at_ends(cls, scenario: Scenario, link: int) -> tuple[Self, Self]:
        """What a link's transmitter sends, and what its receiver gets."""
        keys = scenario.links[link]
        tuning = scenario.sample_rate_hz, keys.carrier_hz or scenario.carrier_hz
        sent, received = (cls(scenario.nodes[node].array.antennas, *tuning) for node in (keys.source, keys.target))
        return sent, received


def open_reader(path: Path, signal: Signal, type_name: str | None = None) -> AnyReader:
    """`type_name` is that of a bare file's samples."""
    if is_sigmf(path):
        if type_name is not None:
            raise UsageError(f"{path}: states the type of its samples in core:datatype. Leave out --format.")
        return SigmfReader(path, *signal)
    stated = None if type_name is None else SampleType.named(type_name)
    if type_name is not None and stated is None:
        raise UsageError(
            f"--format {type_name:.40}: unknown type. Use cf32, cf64, ci32, ci16, ci8, cu32, cu16 or cu8, "
            "followed by _be if it is big-endian."
        )
    return Reader(path, signal.antennas, signal.sample_rate_hz, stated)


@contextmanager
def open_writer(
    path: Path, signal: Signal, reader: AnyReader, length: int | None = None
) -> Iterator[Callable[[Samples], None]]:
    """A function that appends a block. No file is replaced until all of them are complete and on the disk.

    The output has as many samples as the input, unless `length` is given.
    """
    like = reader.layout if length is None else replace(reader.layout, length=length)
    data_paths, descriptions = _files(path, signal)
    for target in (*data_paths, *descriptions):
        if os.path.exists(target) and any(os.path.exists(read) and target.samefile(read) for read in reader.paths):
            raise UsageError(f"{target}: is the input as well. Write to another file.")
    as_npy, each = not descriptions and is_npy(path), signal.antennas // len(data_paths)
    with ExitStack() as stack:
        files = {target: stack.enter_context(replacing(target)) for target in (*descriptions, *data_paths)}
        for target, content in descriptions.items():
            files[target].write(content)
        writers = [Writer(files[target], each, like, as_npy=as_npy) for target in data_paths]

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
