"""The keys of a node."""

import math
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from fadeline.engine.scenario.nodes.antennas import Array, Orientation
from fadeline.engine.scenario.nodes.impairments import Clock, IqImbalance, Noise, PhaseNoise, Quantisation
from fadeline.engine.scenario.nodes.levels import Receive, Transmit
from fadeline.engine.scenario.nodes.motion import Motion, Shuttle
from fadeline.engine.scenario.nodes.orbit import Orbiting
from fadeline.engine.scenario.nodes.ports import InputPort, OutputPort, with_return_path
from fadeline.engine.scenario.reading.table import Table, Vector, mistake

MAX_SPEED_MPS = 1e5
MAX_DISTANCE_M = 1e12


class Node(Table):
    role: Literal["site", "terminal"] = "terminal"
    """A `"site"` is fixed infrastructure, and a `"terminal"` anything else."""

    position_m: Vector = (0.0, 0.0, 0.0)
    """Where it is at t = 0: east, north and up."""

    velocity_mps: Vector = (0.0, 0.0, 0.0)
    """Moves it in a straight line."""

    shuttle: Shuttle | None = None
    """Makes that motion go to and fro."""

    trajectory: Motion | None = None
    """Any other motion, in place of position and velocity."""

    feed: bool = False
    """Each `position_m` that is set during a run becomes the next point of its path."""

    array: Array = Array()
    """Its antennas."""

    orientation: Orientation = Orientation()
    """The way that it faces."""

    transmit: Transmit | None = None
    """What its input samples stand for."""

    receive: Receive | None = None
    """What its output samples stand for."""

    noise: Noise | None = None
    """Noise at a stated level, added to any from `receive`."""

    frequency_offset_hz: float = 0.0
    """How far its oscillator is above the carrier. What it sends moves up, and what it receives down."""

    clock: Clock | None = None
    """A sample clock that runs fast or slow."""

    phase_noise: PhaseNoise | None = None
    """A random walk of the oscillator's phase."""

    iq_imbalance: IqImbalance | None = None
    """A mismatch of the I and Q branches."""

    quantisation: Quantisation | None = None
    """The receiver's converter."""

    input: InputPort | None = None
    """Where the samples that it transmits come in."""

    output: tuple[OutputPort, ...] = Field(default=(), validate_default=True)
    """Where the samples that it receives go out. It may be a list."""

    @field_validator("output", mode="before")
    @classmethod
    def _one_port_is_a_list_of_one(cls, output: Any) -> Any:
        return [output] if isinstance(output, dict) else output

    @field_validator("output")
    @classmethod
    def _add_return_path(cls, output: tuple[OutputPort, ...], info: ValidationInfo) -> tuple[OutputPort, ...]:
        return with_return_path(output, info.data["input"]) if "input" in info.data else output

    @model_validator(mode="after")
    def _check_motion(self) -> Self:
        for key in ("position_m", "velocity_mps"):
            if self.trajectory is not None and key in self.model_fields_set:
                raise mistake(f"the trajectory already says where the node is. Remove {key} or trajectory", key)
        if self.feed and isinstance(self.trajectory, Orbiting):
            raise mistake("an orbit cannot be continued by a feed. Remove feed or trajectory", "feed")
        if math.hypot(*self.position_m) > MAX_DISTANCE_M:
            raise mistake(f"farther from the origin than the limit of {MAX_DISTANCE_M:g} m", "position_m")
        if math.hypot(*self.velocity_mps) > MAX_SPEED_MPS:
            raise mistake(f"faster than the limit of {MAX_SPEED_MPS:g} m/s", "velocity_mps")
        return self


def budget_db(source: Node, target: Node) -> float:
    """What the levels of two nodes add to the gain of a link between them, from the one's samples to the other's."""
    if not (source.transmit and target.receive):
        return 0.0
    antenna_dbm = source.transmit.power_dbm - 10 * math.log10(source.array.antennas)
    return antenna_dbm - source.transmit.level_dbfs - target.receive.full_scale_dbm
