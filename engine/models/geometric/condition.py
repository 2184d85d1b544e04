"""Whether there is a line of sight: fixed, or a smooth and repeatable function of place."""

from functools import partial

import numpy as np
from scipy.special import ndtri

from fadeline.engine.models.geometric.ends import Ends
from fadeline.engine.models.geometric.fields import fields_of
from fadeline.engine.models.geometric.layout import SKY_M, Layout
from fadeline.engine.models.geometric.path_loss import los_probability
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.keyed_random import key_of
from fadeline.engine.numerics.ramps import ramp
from fadeline.engine.scenario.links.geometric import GeometricLink

_TRANSITION = 0.2  # in deviations of the field: about a fifteenth of its correlation distance


class LineOfSight:
    """There is one wherever a normal field lies below the quantile of the model's probability."""

    def __init__(self, key: np.uint64, link: GeometricLink, ends: Ends) -> None:
        table, self._site_in_orbit = link.los_probability_by_elevation, ends.site_in_orbit
        always = link.los_probability == "always" and not table
        self._fixed = {"los": 1.0, "nlos": 0.0, "auto": 1.0 if always else None}[link.condition]
        if always and not (link.los.birth_rate or link.nlos.birth_rate):  # free space has nothing to hide behind
            self._fixed = 1.0
        self._probability = partial(los_probability, link)
        self.conditions = {1.0: ["los"], 0.0: ["nlos"], None: ["los", "nlos"]}[self._fixed]  # those that can occur
        if self._fixed is None:
            self._field = fields_of(key_of(key, "line of sight"), link.los_correlation_m)
        speed_mps = ends.ground_speed_mps + SKY_M * ends.sky_turn_per_s
        changes = self._fixed is None and link.los_correlation_m > 0 and speed_mps > 0
        self.steady_s = link.los_correlation_m / 15 / speed_mps if changes else np.inf

    def amplitudes(self, layout: Layout) -> tuple[Floats, Floats]:
        """The weights of the channels with and without a line of sight. Their squares add up to 1."""
        if self._fixed is not None:
            clear = np.full(len(layout.distance_m), self._fixed)
            return clear, 1 - clear
        margin = ndtri(self._probability(layout)) - self._field.at(*layout.places_m(self._site_in_orbit))[0]
        turned = np.pi / 2 * ramp(margin / _TRANSITION + 0.5)
        return np.sin(turned), np.sin(np.pi / 2 - turned)
