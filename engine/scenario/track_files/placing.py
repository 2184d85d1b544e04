"""From a file's coordinates to east, north and up."""

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.files.source import warn
from fadeline.engine.scenario.origin import Origin
from fadeline.engine.scenario.reading.extras import require
from fadeline.engine.scenario.track_files.fixes import Fixes

_HANDHELD_M = 1.5
_FLAT_WITHIN_M = 500e3
_PLAUSIBLY_GROUNDED_M = 30.0
_BURIED_M = 0.5
_FURTHEST_M = 1e9


def local_places(fixes: Fixes, origin: Origin | None, height_m: float | None) -> Floats:
    """(fix, 3) in metres. Geodetic fixes need the origin. `height_m` replaces the file's heights."""
    places = fixes.places.copy()
    if origin:
        _check_degrees(fixes)
    for fix in np.flatnonzero((np.abs(places) > _FURTHEST_M).any(axis=1))[:1]:
        raise fixes.source.error(fix, f"a coordinate is beyond the limit of {_FURTHEST_M:g}")
    known = np.flatnonzero(~np.isnan(places[:, 2]))
    if height_m is None and len(known):
        places[:, 2] = np.interp(np.arange(len(places)), known, places[known, 2])
        if origin and not fixes.above_ground:
            places[:, 2] -= origin.height_m
            _check_heights(fixes, places[:, 2], origin)
        elif np.median(places[:, 2]) < -_BURIED_M:
            lowest = int(places[:, 2].argmin())
            fix = 'If x, y and z are north, east and down (NED), give axes = "ned"'
            fixes.source.warn(lowest, f"is {-places[lowest, 2]:.1f} m under the ground. {fix}")
    else:
        places[:, 2] = _HANDHELD_M if height_m is None else height_m
        if height_m is None:
            warn(fixes.source.path, f"has no heights, so {_HANDHELD_M} m is assumed. Give the trajectory a height_m")
    if origin:
        places[:, :2] = _east_north(fixes, places[:, 2], origin)
    return places


def without_placeholders(fixes: Fixes) -> Fixes:
    """Receivers write a latitude and longitude of 0 until they have a fix."""
    off_deg = np.abs(fixes.places[:, :2]).max(axis=1)
    if not fixes.geodetic or not off_deg.any() or off_deg[off_deg > 0].min() < 0.1:
        return fixes
    return fixes.without(off_deg == 0, "position(s) at latitude 0 and longitude 0")


def _check_degrees(fixes: Fixes) -> None:
    latitude, longitude = fixes.places[:, :2].T
    for fix in np.flatnonzero((np.abs(latitude) > 90) | (longitude < -180) | (longitude > 360))[:1]:
        whole = 'For ten-millionths give units = { latitude = "degE7", longitude = "degE7" }, and perhaps up = "mm"'
        raise fixes.source.error(
            fix,
            f"latitude {latitude[fix]:g} and longitude {longitude[fix]:g} are not on Earth. "
            + (whole if abs(latitude[fix]) > 1e5 else "Give decimal degrees"),
        )


def _east_north(fixes: Fixes, up_m: Floats, origin: Origin) -> Floats:
    """Up is left as the height above the origin's: models take it as that above the ground, which is flat to them."""
    latitude, longitude = fixes.places[:, :2].T
    east, north, up = require("pymap3d", "geo").geodetic2enu(
        latitude, longitude, origin.height_m + up_m, origin.latitude_deg, origin.longitude_deg, origin.height_m
    )
    distance_m = np.sqrt(east**2 + north**2 + up**2)
    for fix in np.flatnonzero(distance_m > _FLAT_WITHIN_M)[:1]:
        fixes.source.warn(
            fix,
            f"is {distance_m[fix] / 1e3:.0f} km from the origin, and flat coordinates hold to {_FLAT_WITHIN_M / 1e3:g}"
            " km. Move the origin, or see whether latitude and longitude are swapped",
        )
    return np.stack([east, north], axis=1)


def _check_heights(fixes: Fixes, up_m: Floats, origin: Origin) -> None:
    lowest = int(up_m.argmin())
    fix = "Set origin.height_m to the ground's height, or give the trajectory a height_m"
    if up_m[lowest] < 0:
        fixes.source.warn(lowest, f"is {-up_m[lowest]:.1f} m below the origin, and so under ground. {fix}")
    elif up_m[lowest] > _PLAUSIBLY_GROUNDED_M and "height_m" not in origin.model_fields_set:
        fixes.source.warn(lowest, f"even this lowest point is {up_m[lowest]:.0f} m in the air. {fix}")
