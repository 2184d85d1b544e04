"""How the clusters at one end of a link fan out in angle."""

from typing import Literal, NamedTuple

import numpy as np

from fadeline.engine.models.geometric.elevation_offsets import ELEVATION_OFFSET
from fadeline.engine.models.geometric.large_scale import LargeScale
from fadeline.engine.models.geometric.laws import Laws
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.powers import scattered_share, surplus
from fadeline.engine.nodes.trajectories.line import angles_of
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.links.scattering import Scattering

End = Literal["site", "terminal"]

_STEEPEST, _WIDEST_ELEVATION = np.radians([75, 62])
_MOST_BEHIND = 0.9  # the mean of (1 - cos) / 2 over the clusters' azimuths


class Fan(NamedTuple):
    """Angles in radians, for each of some places. Pairs are azimuth and elevation."""

    direct: Floats  # (2, place)
    rise: Floats  # (place,): of the clusters' mean elevation above that of the direct path
    scale: Floats  # (2, place): between clusters
    width: Floats  # (2, place): within one
    is_matched: bool

    def offsets(self, deviates: Floats) -> Floats:
        """From the direct path, (2, draw, place), for standard normal `deviates` (2, draw, place or 1)."""
        offsets = self.scale[:, np.newaxis] * deviates
        if self.is_matched:  # normal while it is narrow; a wide fan gathers behind the end, and above and below it
            offsets[0] = 2 * np.arctan(offsets[0] / 2)
            offsets[1] = _STEEPEST * np.tanh(offsets[1] / _STEEPEST)
        offsets[1] += self.rise
        return offsets

    def angles(self, deviates: Floats) -> Floats:
        angles = self.direct[:, np.newaxis] + self.offsets(deviates)
        if self.is_matched:  # going over the zenith would turn the azimuth round
            angles[1] = np.arcsin(np.sin(angles[1]))
        return angles


class Fans:
    def __init__(self, end: End, scattering: Scattering, carrier_hz: float, has_direct: bool) -> None:
        self._end, self._scattering, self._carrier_hz, self._has_direct = end, scattering, carrier_hz, has_direct
        self.shape = shape = scattering.site_clusters if end == "site" else scattering.terminal_clusters
        # Fitted: the least and the most of a spread that lies within each cluster. Below ten, they must be wide.
        clusters, self._surplus = max(scattering.mean_clusters, 2), surplus(scattering)
        self._narrowest, self._widest = max(2.5 / clusters - 0.25, 0), 0.45 + 1 / clusters
        self._widths_deg = Laws([shape.azimuth_spread_deg, shape.elevation_spread_deg], carrier_hz)

    def at(self, places: Layout, drawn: LargeScale, *, of_rays: bool = False) -> Fan:
        """With `match_spreads`, the fan has the drawn spreads once the clusters' width and the direct path are counted.

        The fan `of_rays` has the same spreads, and no clusters in it.
        """
        towards_m = places.terminal_m - places.site_m
        direct = angles_of(towards_m if self._end == "site" else -towards_m).T
        if self._end == "site":
            rise = ELEVATION_OFFSET[self._scattering.site_elevation_offset](places, self._carrier_hz)
        else:
            rise = -direct[1] * self._scattering.arrives_level
        spread = np.radians([getattr(drawn, f"{self._end}_{angle}_spread_deg") for angle in ("azimuth", "elevation")])
        width = np.zeros(spread.shape) if of_rays else self._width(places)
        if not self._scattering.match_spreads:
            return Fan(direct, rise, spread, width, is_matched=False)

        share = np.maximum(scattered_share(drawn.k_factor_db), 1e-3) if self._has_direct else 1.0
        wider = spread / np.sqrt(share)
        if self.shape.size_m is None and not of_rays:
            width = softly_below(
                np.hypot(width, self._narrowest * 2 * np.tanh(wider / 2)), self._widest * wider + 1e-12
            )
        cosine = (1 + np.expm1(-(spread[0] ** 2) / 2) / share) * np.exp(width[0] ** 2 / 2)
        behind = softly_below(np.maximum(1 - cosine, 0) / 2, _MOST_BEHIND, 16)
        # Inverts the mean cosine of `Fan.offsets`: exact at both ends, and within 0.02 between.
        azimuth = 2 * np.sqrt(behind) * (1 + behind / 2 - behind**2 / 4) / (1 - behind)
        elevation = np.sqrt(np.maximum(wider[1] ** 2 - width[1] ** 2, 0))
        scale = np.array([azimuth, elevation]) * (1 if of_rays else self._surplus)
        scale[1] = softly_below(scale[1], _WIDEST_ELEVATION, 8)
        scale[1] /= 1 - (scale[1] / _STEEPEST) ** 2  # and this the RMS of its elevations
        if not self._has_direct:  # it makes room for itself below the zenith
            rise = softly_below(direct[1] + rise, np.pi / 2 - 1.4 * softly_below(spread[1], 1.0), 16) - direct[1]
        return Fan(direct, rise, scale, width, is_matched=True)

    def _width(self, places: Layout) -> Floats:
        if mirror := self._scattering.mirror:
            spread_deg = mirror.site_spread_deg if self._end == "site" else mirror.terminal_spread_deg
            return np.outer(np.radians(spread_deg), np.ones(len(places.distance_m)))
        if (size_m := self.shape.size_m) is None:
            return np.radians(self._widths_deg.at(places))
        return np.outer(np.arctan2(size_m[1:], self.shape.usual_distance_m), np.ones(len(places.distance_m)))


def softly_below(values: Floats, most: Floats | float, sharpness: int = 4) -> Floats:
    """The lesser of two, without the corner, which the filter would have to resolve."""
    return values / (1 + (values / most) ** sharpness) ** (1 / sharpness)
