"""Recording what a node sends or receives to SigMF, while the stream runs."""

import re
import threading
from collections import deque
from collections.abc import Mapping
from pathlib import Path

from fadeline.emulator.wire import Fields, WireError, brief
from fadeline.emulator.wire.faults import FaultLog
from fadeline.engine import Scenario
from fadeline.engine.numerics.arrays import Samples
from fadeline.offline.errors import UsageError
from fadeline.offline.recordings.sigmf import SigmfRecorder

Sources = Mapping[tuple[str, str], tuple[object, float]]
"""For each node and direction that samples pass: what tells the node from others of its name, and its carrier."""

_NAME = re.compile(r"\w[\w.-]{0,99}", re.ASCII)
_MAX_ACTIVE = 64
_REMEMBERED = 16


class _Recording:
    """Its files are made with the first block, as only then is the first sample's index known."""

    def __init__(self, name: str, path: Path, node: str, direction: str, rate_hz: float, carrier_hz: float) -> None:
        self.name, self.node, self.direction = name, node, direction
        self._path = path
        self._sample_rate_hz, self._carrier_hz = rate_hz, carrier_hz
        self._lock = threading.Lock()
        self._recorder: SigmfRecorder | None = None
        self._first_index: int | None = None
        self.active = True
        self._error: str | None = None

    def write(self, block: Samples, sample_index: int) -> None:
        with self._lock:
            try:
                if self.active and self._recorder is None:
                    self._first_index = sample_index
                    self._recorder = SigmfRecorder(
                        self._path, len(block), self._sample_rate_hz, self._carrier_hz, sample_index
                    )
                if self.active and self._recorder:
                    self._recorder.write(block)
            except UsageError as error:
                self._fail(error)

    def close(self) -> None:
        with self._lock:
            self.active = False
        try:  # outside the lock, so that the stream does not wait for the disk
            if self._recorder:
                self._recorder.close()
        except UsageError as error:
            self._fail(error)

    def status(self) -> Fields:
        return {
            "name": self.name,
            "node": self.node,
            "direction": self.direction,
            "path": str(self._path),
            "active": self.active,
            "first_sample_index": self._first_index,
            "samples": self._recorder.samples if self._recorder else 0,
            "error": self._error,
        }

    def _fail(self, error: UsageError) -> None:
        self.active, self._error = False, str(error)
        FaultLog(f"recording {self.name}").note("stopped", str(error))


class Recordings:
    """One thread starts and stops them; any may `write`. A failed recording ends, and the stream goes on."""

    def __init__(self, scenario: Scenario) -> None:
        self._sample_rate_hz = scenario.sample_rate_hz
        self._sources: Sources = {}
        self._folder = Path(scenario.server.recordings).absolute()
        self._open: tuple[_Recording, ...] = ()  # replaced, never changed, as the stream's thread reads it
        self._finished: deque[_Recording] = deque(maxlen=_REMEMBERED)

    def offer(self, sources: Sources) -> None:
        """The recordings of a node that has gone end."""
        before, self._sources = self._sources, sources
        for recording in self._open:
            key = recording.node, recording.direction
            if key in before and (key not in sources or sources[key][0] != before[key][0]):
                recording.active = False

    def write(self, node: str, direction: str, block: Samples, sample_index: int) -> None:
        for recording in self._open:
            if (recording.node, recording.direction) == (node, direction):
                recording.write(block, sample_index)

    def start(self, name: object, node: object = None, direction: object = "output") -> Fields:
        if not isinstance(name, str) or not _NAME.fullmatch(name):
            raise WireError(
                f"name is {brief(name)}. Use up to 100 letters, digits, dots, dashes and underscores, with no folder: "
                "recordings go to the folder that server.recordings names"
            )
        if direction not in ("input", "output"):
            raise WireError(f'direction is {brief(direction)}, not "input" or "output"')
        sources = self._sources
        nodes = sorted(one for one, way in sources if way == direction)
        node = nodes[0] if node is None and len(nodes) == 1 else node
        if node not in nodes:
            raise WireError(f"node is {brief(node)}. Samples pass the {direction} of: {', '.join(nodes) or 'no node'}")
        name = name.removesuffix(".sigmf-meta").removesuffix(".sigmf-data")
        if len(self._open) >= _MAX_ACTIVE and (ended := [one for one in self._open if not one.active]):
            self.stop(ended[0].name)
        if len(self._open) >= _MAX_ACTIVE:
            raise WireError(f"{_MAX_ACTIVE} recordings are open. Stop one first")
        path = self._folder / f"{name}.sigmf-meta"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            taken = path.exists() or path.with_suffix(".sigmf-data").exists()
        except OSError as error:
            raise WireError(f"{self._folder}: cannot be used: {error.strerror}. Set server.recordings") from None
        if taken or any(one.name == name for one in self._open):
            raise WireError(f"{path}: exists. Record under another name")
        source = str(node), str(direction)
        self._open += (_Recording(name, path, *source, self._sample_rate_hz, sources[source][1]),)
        return self._open[-1].status()

    def stop(self, name: object = None) -> Fields:
        """Stop the recording of this name, or all."""
        stopped = [one for one in self._open if name in (None, one.name)]
        if name is not None and not stopped:
            raise WireError(f"no recording named {brief(name)} is open")
        self._open = tuple(one for one in self._open if one not in stopped)
        for recording in stopped:
            recording.close()
        self._finished += stopped
        return {"recordings": [one.status() for one in stopped]}

    def status(self) -> list[Fields]:
        return [one.status() for one in (*self._finished, *self._open)]
