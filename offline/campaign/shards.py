"""One long `apply` as time shards. A channel is a function of time, so each shard needs only some input before it."""

import logging
import math
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fadeline.engine import Scenario
from fadeline.engine.channel import BareChannel
from fadeline.engine.models.building import build_model
from fadeline.engine.scenario.checking import check_document, document_of
from fadeline.offline.applying import LoneLink
from fadeline.offline.campaign.folder import MANIFEST, MAX_TASKS, Task, claim
from fadeline.offline.errors import UsageError
from fadeline.offline.recordings.arrays import Layout, Reader, Writer
from fadeline.offline.recordings.atomic import replacing
from fadeline.offline.recordings.formats import AnyReader, Signal, open_reader, open_writer
from fadeline.offline.recordings.sample_types import CF32
from fadeline.offline.recordings.sigmf_reading import is_sigmf

_BLOCK_VALUES = 2**18
_SPARE_SAMPLES = 4096


class _Abandoned(Exception):
    pass


class _Job(NamedTuple):
    document: dict[str, Any]
    folder: Path  # where the scenario's relative paths start
    link: int
    reader: AnyReader


class ShardedApply:
    """Its `tasks` write shards into `folder`, beside the output; `join` then makes the output of them."""

    def __init__(
        self,
        scenario: Scenario,
        link: int,
        source: Path,
        target: Path,
        shard_samples: int,
        type_name: str | None = None,
        with_tail: bool = False,
    ) -> None:
        if is_sigmf(source):
            raise UsageError(f"{source}: shards are cut from bare, WAV and .npy files. Use fadeline apply for SigMF.")
        sent, self._signal = Signal.at_ends(scenario, link)
        self._reader, self._target = open_reader(source.absolute(), sent, type_name), target
        self._antennas = self._signal.antennas
        # The output is opened and abandoned, so that a mistake in its name shows before the work and not after.
        with suppress(_Abandoned), open_writer(target, self._signal, self._reader):
            raise _Abandoned
        self._length = length = LoneLink(scenario, link).output_length(source, self._reader, with_tail)
        if length > MAX_TASKS * shard_samples:
            raise UsageError(f"--shard-samples {shard_samples}: gives more than {MAX_TASKS} shards. Raise it.")
        self.folder = target.absolute().with_name(f"{target.name}.shards")
        self._spans = [(start, min(start + shard_samples, length)) for start in range(0, length, shard_samples)]
        document, status = document_of(scenario), source.stat()
        job = _Job(document, scenario._folder.absolute(), link, self._reader)
        self.tasks = [
            Task(self.folder / f"{index:05}.cf32", partial(_write_shard, job, *span))
            for index, span in enumerate(self._spans)
        ]
        given = {"path": source.resolve(), "bytes": status.st_size, "modified_ns": status.st_mtime_ns}
        options: dict[str, Any] = {"link": link, "shard_samples": shard_samples}
        options |= {key: value for key, value in (("format", type_name), ("tail", with_tail)) if value}
        claim(self.folder, {"job": "apply", "options": options, "input": given, "scenarios": [document]})

    def join(self) -> str:
        """Write the output, remove the shards, and say what was written."""
        spoilt = 0
        with open_writer(self._target, self._signal, self._reader, self._length) as write:
            for task, (start, stop) in zip(self.tasks, self._spans, strict=True):
                shard = Reader(task.target, self._antennas, stated=CF32)
                if shard.layout.length != stop - start:
                    raise UsageError(f"{task.target}: has the wrong length. Remove it, and repeat the command.")
                for block in shard.blocks(max(_BLOCK_VALUES // self._antennas, 1)):
                    spoilt += block.size - int(np.count_nonzero(np.isfinite(block)))
                    write(block)
        if spoilt:
            logging.getLogger("fadeline").warning("%d samples are NaN or infinite, spoilt by the input's", spoilt)
        for path in (*(task.target for task in self.tasks), self.folder / MANIFEST):
            path.unlink()
        if not any(self.folder.iterdir()):
            self.folder.rmdir()
        counts = f"{self._length} samples on {self._antennas} antenna(s), from {len(self.tasks)} shard(s)"
        return f"{self._target}: {counts}"


def _write_shard(job: _Job, start: int, stop: int, target: Path) -> None:
    scenario = check_document(job.document, target.name, job.folder)
    network, received = LoneLink(scenario, job.link), Signal.at_ends(scenario, job.link)[1].antennas
    # A clock can be as late as it can be early, so the radios remember at most twice their latency.
    first = max(start - _memory_samples(network, start, stop) - 2 * network.latency_samples, 0)
    network.mesh.seek(first)
    for block in network.blocks(job.reader, first, start):
        network.process(block)
    with replacing(target) as file:
        writer = Writer(file, received, Layout(received, stop - start), as_npy=False)
        for block in network.blocks(job.reader, start, stop):
            writer.write(network.process(block))


def _memory_samples(network: LoneLink, start: int, stop: int) -> int:
    """How much earlier input a shard can hold: through rays alive at its start, born soon after, or set by a change."""
    longest = 0
    for scenario, since in network.channels(start, stop):
        first_tap, taps = BareChannel(scenario).impulse_response_at(since)
        echo_s = build_model(scenario, scenario.links[0]).echo_s
        longest = max(longest, (first_tap + taps.shape[-1]) * 9 // 8 + math.ceil(echo_s * scenario.sample_rate_hz))
    return longest + _SPARE_SAMPLES
