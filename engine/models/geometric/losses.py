"""The losses of 6GPCM eq. 1 beside path loss and shadowing: walls, gases, rain, the sea, blockers and the horizon."""

import numpy as np

from fadeline.engine.models.geometric.blockage import Blockage
from fadeline.engine.models.geometric.buildings import building_entry_db
from fadeline.engine.models.geometric.ends import Ends, Scene
from fadeline.engine.models.geometric.fields import Fields
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.legs import Sight, sight
from fadeline.engine.models.geometric.sea_loss import SeaLoss
from fadeline.engine.models.geometric.weather import Weather
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.keyed_random import key_of
from fadeline.engine.numerics.ramps import ramp
from fadeline.engine.scenario.links.geometric import GeometricLink
from fadeline.engine.scenario.links.sea import Sea

_ENTRY_CORRELATION_M = 10.0  # TR 38.901 7.6.3.3
_SETTING_DEG = 1.0


def above_horizon(layout: Layout) -> Floats:
    """The amplitude of a satellite's link, which fades out as it sets."""
    return ramp(layout.elevation_deg / _SETTING_DEG)


class Losses:
    """What all rays share at the carrier is large-scale gain. The rest acts on rays, whatever `gain` says."""

    def __init__(self, key: np.uint64, link: GeometricLink, ends: Ends) -> None:
        self._in_orbit = ends.site_in_orbit
        self._entry_db = building_entry_db(link, ends.carrier_hz)
        self._entry_field = Fields(key_of(key, "building"), _ENTRY_CORRELATION_M, ends=1) if link.indoor else None
        self._weather = None
        if link.atmosphere or link.rain:
            at = (
                Weather(link.atmosphere, link.rain, hz, self._in_orbit) for hz in (ends.carrier_hz, ends.frequency_hz)
            )
            self._weather = tuple(at)
        sea = link.sea or (Sea() if link.path_loss == "maritime" else None)
        # A satellite has a horizon of its own, and is too high for the duct.
        self.sea = SeaLoss(sea, ends.carrier_hz) if sea and not self._in_orbit else None
        self._blockage = Blockage(link.blockers, ends.wavelength_m, ends.ground_speed_mps) if link.blockers else None
        self.blocks = self._blockage is not None
        self.acts_on_rays = self.blocks or self._weather is not None
        self.steady_s = self._blockage.steady_s if self._blockage else np.inf

    def large_scale_db(self, layout: Layout) -> dict[str, Floats]:
        losses_db = {}
        if self._entry_db and self._entry_field:
            losses_db["building_loss_db"] = (
                self._entry_db[0] + self._entry_db[1] * self._entry_field.at(layout.terminal_m)[0]
            )
        if self._weather:
            losses_db["absorption_db"] = self._weather[0].direct_db(layout)
        if self.sea:
            losses_db["sea_loss_db"] = self.sea.excess_db(layout)
        return losses_db

    def on_all(self, layout: Layout) -> Floats | float:
        """An amplitude, as are all that follow."""
        amplitude = above_horizon(layout) if self._in_orbit else 1.0
        if self._weather:
            at_carrier, in_band = self._weather
            return amplitude * 10 ** ((at_carrier.direct_db(layout) - in_band.direct_db(layout)) / 20)
        return amplitude

    def on_direct(self, scene: Scene) -> Floats | float:
        if not self._blockage:
            return 1.0
        path = sight(scene.terminal.position_m[:, np.newaxis], scene.site.position_m.T[..., np.newaxis])
        return np.ravel(self.on_leg(scene, scene.terminal.position_m, path))

    def on_detours(self, scene: Scene, from_site: Sight, from_terminal: Sight, excess_m: Floats) -> Floats | float:
        amplitude = self.on_excess(scene, excess_m) * self.on_leg(scene, scene.site.position_m, from_site)
        return amplitude * self.on_leg(scene, scene.terminal.position_m, from_terminal)

    def on_excess(self, scene: Scene, excess_m: Floats) -> Floats | float:
        """On paths (time, path) that are this much longer than the direct one."""
        if not self._weather:
            return 1.0
        return 10 ** (excess_m * self._weather[1].db_per_m(scene.layout)[:, np.newaxis] / -20)

    def on_leg(self, scene: Scene, start_m: Floats, paths: Sight) -> Floats | float:
        if not self._blockage:
            return 1.0
        return self._blockage.amplitude(scene.times_s, start_m, paths.direction[:, :, 0], paths.length_m[:, 0])
