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
    position_m: Vector = (0.0, 0.0, 0.0)
    velocity_mps: Vector = (0.0, 0.0, 0.0)
    shuttle: Shuttle | None = None
    trajectory: Motion | None = None
    feed: bool = False
    array: Array = Array()
    orientation: Orientation = Orientation()
    transmit: Transmit | None = None
    receive: Receive | None = None
    noise: Noise | None = None
    frequency_offset_hz: float = 0.0
    clock: Clock | None = None
    phase_noise: PhaseNoise | None = None
    iq_imbalance: IqImbalance | None = None
    quantisation: Quantisation | None = None
    input: InputPort | None = None
    output: tuple[OutputPort, ...] = Field(default=(), validate_default=True)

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
