"""The keys of a trajectory."""

import math
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from fadeline.engine.scenario.nodes.orbit import Orbiting
from fadeline.engine.scenario.nodes.track import Speed, Track
from fadeline.engine.scenario.reading.table import Table, mistake, suggestion

_LEAST_STEP_M = _LEAST_STEP_S = 1e-6

Bounded = Annotated[float, Field(ge=-1e9, le=1e9)]


class Route(Table):
    """A smooth curve through waypoints, timed by `times_s` or by a speed."""

    waypoints_m: tuple[tuple[Bounded, Bounded, Bounded], ...] = Field(min_length=2)
    """Two or more places, joined by a smooth curve."""

    times_s: tuple[Bounded, ...] | None = None
    """A time for each. The node stands still between two equal waypoints."""

    speed_mps: Speed | None = None
    """Or a constant speed."""

    loop: bool = False
    """Repeat for ever. A timed loop must end where it starts."""

    @model_validator(mode="after")
    def _check_timing(self) -> Self:
        if (self.times_s is None) == (self.speed_mps is None):
            raise mistake("give either times_s, one for each waypoint, or speed_mps")
        if self.times_s is None:
            if any(math.dist(here, there) < _LEAST_STEP_M for here, there in pairwise(self.waypoints_m)):
                raise mistake("a waypoint repeats the one before it. To stand still, give times_s", "waypoints_m")
        elif len(self.times_s) != len(self.waypoints_m):
            raise mistake(f"{len(self.times_s)} times for {len(self.waypoints_m)} waypoints: give one each", "times_s")
        elif any(later - earlier < _LEAST_STEP_S for earlier, later in pairwise(self.times_s)):
            raise mistake("each time must be later than the one before it, by 1 microsecond or more", "times_s")
        elif self.loop and self.waypoints_m[0] != self.waypoints_m[-1]:
            raise mistake("a timed loop must end at its first waypoint", "waypoints_m")
        return self


Extent = Annotated[float, Field(ge=0.01, le=1e7)]


class Area(Table):
    """A disc or a rectangle to wander in, at a mean speed."""

    centre_m: tuple[Bounded, Bounded] = (0.0, 0.0)
    """Its middle, east and north."""

    radius_m: Extent | None = None
    """The radius of a disc."""

    size_m: tuple[Extent, Extent] | None = None
    """Or the sides of a rectangle, east and north."""

    height_m: Bounded = 1.5
    """The node's height."""

    speed_mps: Speed
    """Its mean speed. It slows down in curves."""

    seed: int = Field(default=0, ge=0, lt=2**63)
    """Chooses the way. Left out, it follows from the scenario's seed and the node's name."""

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if (self.radius_m is None) == (self.size_m is None):
            raise mistake("give either radius_m, or size_m as [east, north]")
        return self


class Shuttle(Table):
    """Makes a node with a `velocity_mps` go to and fro, between its `position_m` and a place further on."""

    length_m: Extent
    """The node turns round this far from `position_m`."""

    start_s: Bounded = 0.0
    """When it first passes `position_m`."""


class Wandering(Table):
    wander: Area
    """The area in which the node roams at random."""


MOTION_KINDS: dict[str, type[Table]] = {"waypoints_m": Route, "file": Track, "orbit": Orbiting, "wander": Wandering}


def _motion(table: Any) -> Any:
    if isinstance(table, Table):
        return table
    if not isinstance(table, dict):
        raise mistake(f'should be a table with one of {", ".join(MOTION_KINDS)}, such as {{ file = "drive.gpx" }}')
    kinds = [key for key in MOTION_KINDS if key in table]
    if len(kinds) == 1:
        return MOTION_KINDS[kinds[0]].model_validate(table)
    known = {key for kind in MOTION_KINDS.values() for key in kind.known_keys()}
    for key in table:
        if key not in known:
            raise mistake(f"unknown key. {suggestion(str(key), known)}", key)
    raise mistake(f"give exactly one of: {', '.join(MOTION_KINDS)}")


Motion = Annotated[Route | Track | Orbiting | Wandering, BeforeValidator(_motion)]
