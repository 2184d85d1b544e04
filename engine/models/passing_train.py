"""One tap that does not fade, with the Doppler shift of a train that passes a row of sites (TS 36.101 B.3)."""

import numpy as np

from fadeline.engine.models.placeless import Unvarying
from fadeline.engine.models.profile import UNSCALED
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.rays.bundles import NO_LEG, Bundle
from fadeline.engine.rays.snapshot import DIRECT_PATH
from fadeline.engine.scenario.links.passing_train import PassingTrainLink
from fadeline.engine.scenario.schema import Scenario


class PassingTrain(Unvarying):
    def __init__(self, scenario: Scenario, link: PassingTrainLink) -> None:
        super().__init__(scenario, link)
        self._link = link
        self.steady_s = 2 * link.track_distance_m / link.speed_mps

    def trace(self, times_s: Floats) -> Steps[list[Bundle]]:
        """The phase is the integral of the shift, which changes sign at every second site so that it has no step."""
        link = self._link
        passed, along_m = np.divmod(link.speed_mps * times_s, link.site_spacing_m)
        halfway_m = link.site_spacing_m / 2
        closer_m = np.hypot(link.track_distance_m, halfway_m) - np.hypot(link.track_distance_m, along_m - halfway_m)
        cycles = (1 - 2 * (passed % 2)) * closer_m * (link.doppler_hz / link.speed_mps)
        leg = NO_LEG._replace(cycles=cycles.reshape(-1, 1, 1, 1))
        yield
        return [Bundle((leg, NO_LEG), UNSCALED, np.array([DIRECT_PATH]))]


MODEL = PassingTrain
