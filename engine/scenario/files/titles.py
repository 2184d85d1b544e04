"""What a column's title says: which quantity it holds, and in which unit."""

import re
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from fadeline.engine.scenario.reading.quantities import unit_scale

_REMARKS = (
    "position|pose|pos|gps|gnss|wgs84|msl|unix|epoch|iso|utc|utm|local|lcl|in|vehicle|timestep|osd|field|location"
)
_ONLY_REMARKS = re.compile(f"(?:{_REMARKS})*")
_IN_BRACKETS = re.compile(r"(.*)[\[(]([^\[(]*)[\])]")
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "s": "second secs",
        "ms": "msec millis millisecond milliseconds",
        "us": "usec micros microsecond microseconds",
        "ns": "nsec nanos nanosecond nanoseconds",
        "m": "metre meter",
        "ft": "feet foot",
        "deg": "degree",
        "rad": "radian radians",
    }.items()
    for spelling in spellings.split()
}


class Quantity(NamedTuple):
    unit: str | None
    """The one that it is read in; None for text."""

    names: tuple[str, ...]
    """Groups of names, best first. Two columns with names of one group are ambiguous."""

    other_units: tuple[tuple[str, float], ...] = ()
    """Those that keys do not know, with their sizes."""

    def scale(self, unit: str) -> float | None:
        """The size of a unit, or None if it is none of this quantity's."""
        unit = _SPELLINGS.get(unit.lower(), unit)
        return dict(self.other_units).get(unit.lower()) or (unit_scale(unit, self.unit) if self.unit else None)


class Meaning(NamedTuple):
    rank: tuple[bool, int]
    """The lowest is best: a bare name before one with remarks, and then by its group."""

    name: str
    unit: str


def meaning_of(title: str, quantities: Mapping[str, Quantity]) -> Meaning | None:
    """An unknown last word is a unit in "x (yd)", but makes another quantity of "x_velocity"."""
    readings = [(squeezed(title), "")]
    if bracketed := _IN_BRACKETS.fullmatch(title[:100].strip()):
        readings.append((squeezed(bracketed[1]), bare_unit(bracketed[2])))
    for text, unit in readings:
        for name, quantity in quantities.items():
            for group, pattern in enumerate(_patterns(quantity.names)):
                for match in filter(None, (one.fullmatch(text) for one in pattern)):
                    if not match["unit"] or (not unit and quantity.scale(match["unit"])):
                        return Meaning((text != match["name"] + match["unit"], group), name, match["unit"] or unit)
    return None


def unit_in(title: str, quantity: Quantity) -> str:
    """The unit at the end of any title, if it is one of the quantity's."""
    last = "".join(re.findall(r"[^\W_]+", title[:100])[1:][-1:]).lower()
    return last if quantity.scale(last) else ""


def bare_unit(text: str) -> str:
    """ "ft MSL" gives "ft"."""
    words = re.findall(r"[^\W_]+", text[:100].lower())
    return " ".join(word for word in words if not _ONLY_REMARKS.fullmatch(word) or words == ["in"])


def squeezed(title: str) -> str:
    return re.sub(r"[\W_]+", "", title[:100].casefold())


@cache
def _patterns(names: tuple[str, ...]) -> list[list[re.Pattern[str]]]:
    remarks = f"(?:{_REMARKS}){{0,3}}"
    return [
        [re.compile(f"{remarks}(?P<name>{name}){remarks}(?P<unit>.*?){remarks}") for name in group.split()]
        for group in names
    ]
