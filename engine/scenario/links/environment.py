"""The keys of what lies around a geometric link: weather, walls, blockers or a tube."""

from typing import Literal, Self

from pydantic import Field, model_validator

from fadeline.engine.scenario.nodes.motion import Motion, Shuttle
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.reading.table import NonNegative, Positive, Table, Vector


class Atmosphere(Table):
    """The air at the ground. The defaults are the reference atmosphere of ITU-R P.676."""

    dry_pressure_hpa: float = Field(default=1013.25, gt=0, le=2000)
    """The dry air's pressure at the ground."""

    temperature_k: float = Field(default=288.15, ge=150, le=400)
    """Its temperature."""

    water_vapour_g_m3: float = Field(default=7.5, ge=0, le=100)
    """The density of water vapour."""


class Rain(Table):
    rate_mm_h: float = Field(ge=0, le=1000)
    """How hard it rains."""

    polarisation_tilt_deg: float = 90.0
    """The wave's tilt from the horizontal; 45 for circular."""

    height_m: NonNegative = 3000.0
    """Where a satellite link leaves the rain."""


class Indoor(Table):
    """The terminal is inside a building."""

    building: Literal["low_loss", "high_loss", "low_loss_a"] = "low_loss"
    """Its walls, as in TR 38.901."""

    depth_m: NonNegative = 10.0
    """How far inside the terminal is."""


class Blocker(Table):
    """An upright screen, placed by its centre. The default size is a person's (TR 38.901 table 7.6.4.2-5)."""

    position_m: Vector = (0.0, 0.0, 0.0)
    """The screen's centre."""

    velocity_mps: Vector = (0.0, 0.0, 0.0)
    """Its velocity."""

    shuttle: Shuttle | None = None
    """As for a node."""

    trajectory: Motion | None = None
    """As for a node."""

    width_m: Positive = 0.3
    """Its width."""

    height_m: Positive = 1.7
    """Its height."""

    def node(self) -> Node:
        """A node that moves as the blocker does."""
        return Node.model_validate({key: getattr(self, key) for key in self.model_fields_set & Node.known_keys()})

    @model_validator(mode="after")
    def _check_motion(self) -> Self:
        self.node()
        return self


class Tube(Table):
    """A round tube whose axis runs east to west at north = 0."""

    radius_m: Positive = 2.0
    """Its radius."""

    axis_height_m: float = 2.0
    """The height of its axis."""

    reach_m: Positive = 900.0
    """How far along it the clusters lie."""

    roughness_m: NonNegative = 0.0
    """The deviation of the wall's surface."""

    incidence_deg: float = Field(default=80.0, ge=0, le=90)
    """The angle of incidence at which that roughness acts."""


Range = tuple[NonNegative, NonNegative] | None


class Validity(Table):
    """The ranges outside which a link warns."""

    carrier_hz: Range = None
    """For the carrier."""

    distance_m: Range = None
    """For the link's length."""

    ground_distance_m: Range = None
    """For its length over the ground."""

    site_height_m: Range = None
    """For the site's height."""

    terminal_height_m: Range = None
    """For the terminal's height."""

    elevation_deg: Range = None
    """For the path's elevation."""
