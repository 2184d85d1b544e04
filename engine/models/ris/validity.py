"""Warnings for a surface, or ends before it, that the model does not hold for."""

import numpy as np

from fadeline.engine.models.ris.surface import Surface
from fadeline.engine.models.validity import warn_of
from fadeline.engine.nodes.radio import Radio
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.scenario.links.ris import RisLink
from fadeline.engine.scenario.schema import Scenario

_WIDEST_SAMPLES = 0.25
_NEAREST_SPACINGS = 3


class SurfaceWatch:
    """Warns once of each problem, when it first arises."""

    def __init__(self, scenario: Scenario, link: RisLink, surface: Surface, ends: dict[str, Radio]) -> None:
        self._scenario, self._link, self._surface, self._ends = scenario, link, surface, ends
        self._warned: set[object] = set()
        width_m = 2 * surface.radio.elements.radius_m
        if width_m > (widest_m := _WIDEST_SAMPLES * SPEED_OF_LIGHT_MPS / scenario.sample_rate_hz):
            self._warn(
                "width",
                f"is {width_m:.3g} m across. At this sample rate the model holds from 0 to {widest_m:.3g} m;"
                " beyond, it misses the beam's squint across the band",
            )
        if surface.is_aperture and (spacing := surface.spacing_wavelengths) > 1:
            self._warn("spacing", f"has elements {spacing:.3g} wavelengths apart. Their gain holds from 0 to 1")
        self.check(np.zeros(1))

    def check(self, times_s: Floats) -> None:
        """Looks at the first of the instants at which the scenario holds."""
        at_s = times_s[times_s >= self._scenario._since_s][:1]
        if not len(at_s):
            return
        pose, nearest_m = self._surface.radio.pose(at_s), _NEAREST_SPACINGS * self._surface.spacing_m
        when = f" at {at_s[0]:.6g} s" if at_s[0] > 0 else ""
        for name, end in self._ends.items():
            offset_m = (end.trajectory.position_m(at_s) - pose.position_m)[0]
            if (distance_m := np.linalg.norm(offset_m)) < nearest_m:
                problem = f"is {distance_m:.3g} m from {name!r}{when}. The model holds from {nearest_m:.3g} m"
                self._warn(("near", name), problem)
            elif self._surface.is_aperture and offset_m @ pose.rotation[0, :, 0] <= 0:
                problem = f"has {name!r} behind it{when}, and reflects only 0 to 90 degrees from its normal"
                self._warn(("behind", name), f"{problem}. Set its orientation")

    def _warn(self, subject: object, problem: str) -> None:
        if subject not in self._warned:
            self._warned.add(subject)
            name = self._link.surface
            warn_of((subject, name), f"the surface {name!r} {problem}.", self._scenario, self._link)
