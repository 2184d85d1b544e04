"""Quantities with a unit, such as "3.5 GHz", for any key whose name ends in its own unit."""

import math
import re
from fractions import Fraction
from typing import Any

# Each kind of quantity: its units, the usual spelling first, and their sizes. Fractions keep "30 ns" equal to 30e-9.
_KINDS: tuple[dict[str, str], ...] = (
    {"Hz": "1", "kHz kS/s ksps": "1e3", "MHz MS/s Msps": "1e6", "GHz GS/s Gsps": "1e9", "THz": "1e12", "S/s sps": "1"},
    {"s sec seconds": "1", "ms": "1e-3", "us μs": "1e-6", "ns": "1e-9", "ps": "1e-12", "min": "60", "h": "3600"},
    {"m metres meters": "1", "km": "1e3", "cm": "1e-2", "mm": "1e-3", "um μm": "1e-6", "nm": "1e-9", "ft": "0.3048"},
    {"m/s mps": "1", "km/h kmh kph": "5/18", "km/s": "1e3", "mph": "0.44704", "kn kt knots": "463/900"},
    {"m/s2 m/s² m/s^2 mps2": "1"},
    {"m2 m² m^2": "1", "cm2 cm² cm^2": "1e-4", "mm2 mm² mm^2": "1e-6"},
    {"deg ° degrees": "1", "rad": repr(180 / math.pi)},
    {"deg/s °/s dps": "1", "rad/s": repr(180 / math.pi), "rpm": "6"},
    {"hPa mbar": "1", "Pa": "1e-2", "kPa": "10", "bar": "1e3"},
    {"ppm": "1", "ppb": "1e-3"},
    {"W": "1", "mW": "1e-3", "kW": "1e3"},
    {"mm/h mm_h": "1"},
    {"g/m3 g/m³ g/m^3 g_m3": "1"},
    {"dBc/Hz dbc_hz": "1"},
    {"dBm/Hz dbm_hz": "1"},
    *({unit: "1"} for unit in ("K", "dB", "dBm", "dBW", "dBFS", "dBi", "dBc", "wavelengths", "samples")),
)
_UNITS = {
    unit.lower(): (kind, Fraction(size)) for kind in _KINDS for units, size in kind.items() for unit in units.split()
}
_OTHER_PREFIX = ("mHz", "Mm", "Ms", "MW")  # case is forgiven, but not where it turns milli into mega
_QUANTITY = re.compile(r"([-+]?(?:\d{1,30}(?:[.,]\d{0,30})?|\.\d{1,30})(?:[eE][-+]?\d{1,3})?)\s*([^\d\s.,].*)")
_PERHAPS_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class QuantityError(ValueError):
    def __init__(self, problem: str, key: tuple[str | int, ...]) -> None:
        super().__init__(problem)
        self.key = key


def unit_scale(unit: str, wanted: str) -> float | None:
    """How many of `wanted` one `unit` is, or None if it is no such unit."""
    ratio = _ratio(unit, wanted)
    return None if ratio is None else float(ratio)


def with_plain_numbers(table: dict[str, Any]) -> dict[str, Any]:
    """A table with each quantity as a number in its key's unit. Raises `QuantityError`."""
    return {key: _plain(value, unit, (key,)) if (unit := _unit_of(key)) else value for key, value in table.items()}


def unit_symbol(key: str) -> str:
    """The usual spelling of the unit that a key ends in, such as "m/s"; empty if it has none."""
    unit = _unit_of(key)
    return next((units.split()[0] for kind in _KINDS for units in kind if unit in units.lower().split()), "")


def _unit_of(key: str) -> str | None:
    """The unit that a key ends in. Logarithms and rates, such as lg_delay_spread_s and per_km, have none."""
    words = key.split("_")
    if "lg" in words or "per" in words:
        return None
    return next((end for count in (2, 1) if (end := "_".join(words[-count:])) in _UNITS), None)


def _plain(value: Any, unit: str, key: tuple[str | int, ...]) -> Any:
    if isinstance(value, list | tuple):
        return [_plain(item, unit, (*key, index)) for index, item in enumerate(value)]
    if isinstance(value, dict):  # a distribution or law, whose terms are in the key's unit unless they name their own
        return {name: item if "_" in str(name) else _plain(item, unit, (*key, name)) for name, item in value.items()}
    if not isinstance(value, str) or re.fullmatch(r"[-+\d._eE\s]*", value):
        return value
    if not (match := _QUANTITY.fullmatch(value.strip().replace("\u2212", "-"))):
        return value
    number, written = match.groups()
    if _PERHAPS_THOUSANDS.fullmatch(number):
        readings = f"{number.replace(',', '')} or {number.replace(',', '.')}"
        raise QuantityError(f"{value!r:.40} could mean {readings}. Write the one you mean", key)
    ratio = _ratio(written, unit)
    if ratio is None:
        choices = ", ".join(units.split()[0] for units in _UNITS[unit][0])
        raise QuantityError(f"{value!r:.40} is not in a unit of this key. Use one of: {choices}", key)
    try:
        return float(Fraction(number.replace(",", ".")) * ratio)
    except OverflowError:
        raise QuantityError(f"{value!r:.40} is too large", key) from None


def _ratio(unit: str, wanted: str) -> Fraction | None:
    kind, size = _UNITS.get(unit.casefold(), (None, Fraction(1)))
    wanted_kind, wanted_size = _UNITS[wanted]
    return size / wanted_size if kind is wanted_kind and unit not in _OTHER_PREFIX else None
