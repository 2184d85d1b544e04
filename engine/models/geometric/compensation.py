"""What `delay = "excess"` and `doppler = "excess"` take off: the direct path, or the path to a reference point."""

import math

import numpy as np

from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.scenario.links.geometric import GeometricLink
from fadeline.engine.scenario.reading.table import ScenarioError

_SLACK = 1.001  # for a terminal that stands on the edge, above the reference point's level


class Compensation:
    """A terminal is never nearer to the site than the reference point is by more than its distance from that point.

    So the lead follows from `reference_radius_m` alone, and no change of position alters the link's latency.
    """

    def __init__(self, link: GeometricLink, terminal: str) -> None:
        self._link, self._terminal = link, terminal
        self._point_m = None if link.reference_point_m is None else np.array(link.reference_point_m)
        self._reach_m = link.reference_radius_m * _SLACK if link.arrives_early else 0.0
        self.lead_s = self._reach_m / SPEED_OF_LIGHT_MPS

    def length_m(self, times_s: Floats, layout: Layout) -> Floats:
        """Raises `ScenarioError` if the lead might not cover what is left."""
        if self._point_m is None:
            return layout.distance_m
        away_m = np.linalg.norm(layout.terminal_m - self._point_m, axis=1)
        if self._reach_m and away_m.max() > self._reach_m:
            first = int(np.argmax(away_m > self._reach_m))
            raise ScenarioError(
                f"{self._terminal!r} is {away_m[first]:.0f} m from reference_point_m at {max(times_s[first], 0):.6g} s,"
                f" beyond reference_radius_m = {self._link.reference_radius_m:g}, so its signal could come out before"
                f" it went in. Start with a radius that holds its whole way, {math.ceil(away_m.max() / 1e3)}e3 or more."
            )
        return np.linalg.norm(layout.site_m - self._point_m, axis=1)
