"""How the clusters at one end of a link fan out in angle."""

import math
from typing import Literal, NamedTuple

import numpy as np

from fadeline.engine.models.geometric.elevation_offsets import ELEVATION_OFFSET
from fadeline.engine.models.geometric.large_scale import LargeScale
from fadeline.engine.models.geometric.laws import Laws
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.legs import between_m
from fadeline.engine.models.geometric.powers import compiled_scattered_share, surplus
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.exponentials import exponential
from fadeline.engine.numerics.jit import inline_kernel, kernel, lean_kernel
from fadeline.engine.scenario.links.scattering import Scattering

End = Literal["site", "terminal"]

_STEEPEST, _WIDEST_ELEVATION = math.radians(75), math.radians(62)
_MOST_BEHIND = 0.9  # the mean of (1 - cos) / 2 over the clusters' azimuths


class Fan(NamedTuple):
    """Angles in radians, for each of some places. Pairs are azimuth and elevation."""

    direct: Floats  # (2, place)
    rise: Floats  # (place,): of the clusters' mean elevation above that of the direct path
    scale: Floats  # (2, place): between clusters
    width: Floats  # (2, place): within one
    is_matched: bool

    def angles(self, deviates: Floats) -> Floats:
        """(2, draw, place), for standard normal `deviates` (2, draw, place or 1)."""
        return _angles(self, np.ascontiguousarray(deviates))


@inline_kernel
def gathered(azimuth: float, elevation: float) -> tuple[float, float]:
    """A matched fan is normal while it is narrow. A wide one gathers behind the end, and above and below it."""
    return 2 * math.atan(azimuth / 2), _STEEPEST * (1 - 2 / (1 + exponential(2 / _STEEPEST * elevation)))


@kernel
def _angles(fan: Fan, deviates: Floats) -> Floats:
    angles = np.empty((2, deviates.shape[1], len(fan.rise)))
    for draw in range(deviates.shape[1]):
        for place in range(len(fan.rise)):
            own = min(place, deviates.shape[2] - 1)
            across, above = fan.scale[0, place] * deviates[0, draw, own], fan.scale[1, place] * deviates[1, draw, own]
            if fan.is_matched:
                across, above = gathered(across, above)
            elevation = fan.direct[1, place] + (above + fan.rise[place])
            if fan.is_matched and abs(elevation) > math.pi / 2:  # going over the zenith would turn the azimuth round
                elevation = math.asin(math.sin(elevation))
            angles[0, draw, place], angles[1, draw, place] = fan.direct[0, place] + across, elevation
    return angles


class _Matching(NamedTuple):
    """How a spread is divided between and within clusters."""

    has_direct: bool
    adapts_width: bool
    narrowest: float  # the least and the most of a spread that lies within each cluster
    widest: float
    surplus: float


class Fans:
    def __init__(self, end: End, scattering: Scattering, carrier_hz: float, has_direct: bool) -> None:
        self._end, self._scattering, self._carrier_hz = end, scattering, carrier_hz
        self.shape = shape = scattering.site_clusters if end == "site" else scattering.terminal_clusters
        clusters = max(scattering.mean_clusters, 2)
        narrowest, widest = max(2.5 / clusters - 0.25, 0.0), 0.45 + 1 / clusters  # fitted. Below ten, they must be wide
        self._matching = _Matching(has_direct, shape.size_m is None, narrowest, widest, surplus(scattering))
        self._widths_deg = Laws([shape.azimuth_spread_deg, shape.elevation_spread_deg], carrier_hz)

    def at(self, places: Layout, drawn: LargeScale, *, of_rays: bool = False) -> Fan:
        """With `match_spreads`, the fan has the drawn spreads once the clusters' width and the direct path are counted.

        The fan `of_rays` has the same spreads, and no clusters in it.
        """
        if self._end == "site":
            direct = _direct_angles(places.site_m, places.terminal_m)
            rise = ELEVATION_OFFSET[self._scattering.site_elevation_offset](places, self._carrier_hz)
            spread = np.radians([drawn.site_azimuth_spread_deg, drawn.site_elevation_spread_deg])
        else:
            direct = _direct_angles(places.terminal_m, places.site_m)
            rise = direct[1] * -float(self._scattering.arrives_level)
            spread = np.radians([drawn.terminal_azimuth_spread_deg, drawn.terminal_elevation_spread_deg])
        width = np.zeros(spread.shape) if of_rays else self._width(places)
        if self._scattering.match_spreads:
            matching = self._matching._replace(adapts_width=False, surplus=1.0) if of_rays else self._matching
            _match(matching, drawn.k_factor_db, direct[1], rise, spread, width)
        return Fan(direct, rise, spread, width, self._scattering.match_spreads)

    def _width(self, places: Layout) -> Floats:
        if mirror := self._scattering.mirror:
            spread_deg = mirror.site_spread_deg if self._end == "site" else mirror.terminal_spread_deg
            return np.outer(np.radians(spread_deg), np.ones(len(places.distance_m)))
        if (size_m := self.shape.size_m) is None:
            return np.radians(self._widths_deg.at(places))
        return np.outer(np.arctan2(size_m[1:], self.shape.usual_distance_m), np.ones(len(places.distance_m)))


@inline_kernel
def softly_below(value: float, most: float, sharpness: float) -> float:
    """The lesser of two, without the corner, which the filter would have to resolve."""
    return value / (1 + abs(value / most) ** sharpness) ** (1 / sharpness)


@kernel
def _direct_angles(here_m: Floats, there_m: Floats) -> Floats:
    angles = np.empty((2, len(here_m)))
    for place in range(len(here_m)):
        east, north, up = between_m(here_m, there_m, place)
        angles[0, place], angles[1, place] = math.atan2(north, east), math.atan2(up, math.hypot(east, north))
    return angles


@lean_kernel
def _match(how: _Matching, k_factor_db: Floats, direct: Floats, rise: Floats, spread: Floats, width: Floats) -> None:
    """Turns the drawn `spread` into the fan's scale, and adapts `rise` and `width`. `direct` is an elevation."""
    for place in range(len(rise)):
        share = max(compiled_scattered_share(k_factor_db[place]), 1e-3) if how.has_direct else 1.0
        for angle in range(2 * how.adapts_width):
            wider = spread[angle, place] / math.sqrt(share)
            least = how.narrowest * 2 * math.tanh(wider / 2)
            width[angle, place] = softly_below(math.hypot(width[angle, place], least), how.widest * wider + 1e-12, 4.0)
        if not how.has_direct:  # it makes room for itself below the zenith
            highest = math.pi / 2 - 1.4 * softly_below(spread[1, place], 1.0, 4.0)
            rise[place] = softly_below(direct[place] + rise[place], highest, 16.0) - direct[place]

        cosine = (1 + math.expm1(-(spread[0, place] ** 2) / 2) / share) * math.exp(width[0, place] ** 2 / 2)
        behind = softly_below(max(1 - cosine, 0.0) / 2, _MOST_BEHIND, 16.0)
        # Inverts the mean cosine of `gathered`: exact at both ends, and within 0.02 between.
        spread[0, place] = how.surplus * 2 * math.sqrt(behind) * (1 + behind / 2 - behind**2 / 4) / (1 - behind)
        between = math.sqrt(max(spread[1, place] ** 2 / share - width[1, place] ** 2, 0.0))
        between = softly_below(how.surplus * between, _WIDEST_ELEVATION, 8.0)
        spread[1, place] = between / (1 - (between / _STEEPEST) ** 2)  # and this the RMS of its elevations
