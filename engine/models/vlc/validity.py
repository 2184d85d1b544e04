"""Warnings for a visible-light link that is set up outside its model's range."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from fadeline.engine.models.validity import warn_of
from fadeline.engine.nodes.radio import Radio
from fadeline.engine.scenario.links.vlc import VlcLink
from fadeline.engine.scenario.schema import Scenario

_LIGHT_NM = (200.0, 2000.0)
_WATCHED_S = np.linspace(0, 60, 121)


def warn(scenario: Scenario, link: VlcLink, problem: str) -> None:
    text = f"{link.model} from {link.source!r} to {link.target!r}: {problem}."
    warn_of(re.sub(r"[\d.]", "", problem), text, scenario, link)


def problems(link: VlcLink, wavelength_nm: float, radios: Mapping[str, Radio], since_s: float) -> Iterator[str]:
    watched_s = np.array([since_s]) if since_s else _WATCHED_S  # after one change, the next may come at any time
    tables = [face.wavelengths_nm for _, face in link.reflectance if face.wavelengths_nm and link.bounces]
    shortest_nm = max([_LIGHT_NM[0], *(table[0] for table in tables)])
    longest_nm = min([_LIGHT_NM[1], *(table[-1] for table in tables)])
    if not shortest_nm <= wavelength_nm <= longest_nm:
        yield (
            f"the carrier has a wavelength of {wavelength_nm:.4g} nm, outside {shortest_nm:g} to {longest_nm:g} nm."
            " For 445 nm write carrier_hz = 673.7e12"
        )
    source, target = radios.values()
    nearest_m = 10 * link.detector_area_m2**0.5
    if (distance_m := np.linalg.norm(source.start_m - target.start_m)) < nearest_m:
        yield f"the ends are {distance_m:.3g} m apart, but a photodiode counts as a point only from {nearest_m:.3g} m"
    for name, radio in radios.items():
        places_m = radio.pose(watched_s).antennas_m
        outside = ((places_m < -1e-6) | (places_m > np.array(link.room_m) + 1e-6)).any(axis=(1, 2))
        if link.bounces and outside.any():
            room = ", ".join(
                f"0 to {side:g} m {way}" for side, way in zip(link.room_m, ("east", "north", "up"), strict=True)
            )
            yield f"by {watched_s[outside.argmax()]:g} s {name!r} is outside the room, which spans {room}"
