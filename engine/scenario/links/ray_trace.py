"""The keys of a link that replays the paths of an outside ray tracer."""

from collections.abc import Iterator, Mapping
from typing import Self

from pydantic import Field

from fadeline.engine.scenario.channel_files.qd_file import MovingPaths
from fadeline.engine.scenario.channel_files.trace_file import TracedPaths, read_trace
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.reading.table import FilePath, ScenarioError


class RayTraceLink(Link):
    mechanism = "ray_trace"

    file: FilePath
    """Sionna's paths as `.npz`, a MATLAB file or a qd-channel trace."""

    receiver: int = Field(default=0, ge=0)
    """Which of the file's receivers. The node must have as many antennas."""

    transmitter: int = Field(default=0, ge=0)
    """Likewise."""

    reverse: bool = False
    """Let the file's receiver transmit."""

    step_rate_hz: float | None = Field(default=None, ge=1e-6, le=1e10)
    """The file's time steps a second. It must exceed twice the largest Doppler shift."""

    start_s: float = Field(default=0.0, ge=-1e9, le=1e9)
    """The time of the first step."""

    reference_gain_db: float | None = Field(default=None, ge=-1000, le=1000)
    """The gain that `"relative"` takes off, by default the file's mean."""

    def paths(self) -> TracedPaths | MovingPaths:
        """Raises `ScenarioError`."""
        return read_trace(self.file, self.receiver, self.transmitter, self.step_rate_hz)

    def turned(self) -> Self:
        return super().turned().model_copy(update={"reverse": not self.reverse})

    def mistakes(self, nodes: Mapping[str, Node]) -> Iterator[tuple[str, str]]:
        try:
            paths = self.paths()
        except ScenarioError as error:
            yield "file", str(error)
            return
        steps = paths.steps
        ends = (self.source, self.target) if self.reverse else (self.target, self.source)
        for name, count in zip(ends, paths.antennas, strict=True):
            if (given := nodes[name].array.antennas) != count:
                yield "file", f"has {count} antennas for nodes.{name}, whose array has {given}. Make them equal"
        if steps > 1 and self.step_rate_hz is None:
            yield "step_rate_hz", f"missing. The file has {steps} time steps: say how many there are in a second"
        if steps > 1 and isinstance(paths, TracedPaths) and paths.doppler_hz is not None:
            yield "file", "has time steps, which hold the Doppler shifts already. Save it without doppler"
        if self.return_carrier_hz:
            yield "return_carrier_hz", "a trace holds for one carrier. Write a second link with its own file"


LINK = RayTraceLink
