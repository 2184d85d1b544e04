"""What the report shows of a statistics document: for each topic, a few figures and its plots."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fadeline.engine.statistics.mimo import mean_user_correlation
from fadeline.offline.report.plots import Axis, Plot, Values, curves, distribution, matrix, numbers, prefixed

Document = dict[str, Any]

_BEYOND = "beyond the range examined"
_FLOOR_DB = -50.0


class Section(NamedTuple):
    title: str
    figures: dict[str, str]
    plots: list[Plot]


class _Words(NamedTuple):
    title: str
    interval: str
    lag: str
    spectrum: str
    spectrum_axis: Axis
    fade: str
    absent: str


def _array_words(end: str) -> _Words:
    absent = "This end has one antenna position. Give its node an array to see these."
    rate = Axis("Spatial frequency", "cycles/m")
    return _Words(f"{end} array", "distance", "Antenna spacing", "Spatial spectrum", rate, "length", absent)


_WORDS = {
    "time": _Words(
        "Time",
        "time",
        "Time lag",
        "Doppler spectrum",
        Axis("Doppler shift", "Hz"),
        "duration",
        "Nothing fades in time.",
    ),
    "frequency": _Words(
        "Frequency", "bandwidth", "Frequency lag", "Delay spectrum", Axis("Delay", "s"), "width", "The channel is flat."
    ),
    "transmit_array": _array_words("Transmit"),
    "receive_array": _array_words("Receive"),
}
_UNITS = {"s": "s", "hz": "Hz", "deg": "°"}


def quantity(value: float | None, unit: str = "") -> str:
    if value is None or not np.isfinite(value):
        return _BEYOND
    factor, unit = prefixed(value, unit)
    return f"{value / factor:.4g}{'' if unit == '°' else ' '}{unit}".strip()


def sections_of(document: Document) -> Iterator[Section]:
    yield _spreads(document)
    for name, words in _WORDS.items():
        if name in document["domains"]:
            yield _domain(document["domains"][name], words, document["thresholds"])
        else:
            yield Section(words.title, {"Not shown": words.absent}, [])
    if spectra := document["angular_spectra"]:
        yield Section("Angles", {"Directions": "azimuth from east towards north"}, list(_angular_plots(spectra)))
    if document["mimo"]:
        yield _mimo(document["mimo"])


def _median(values: Values, unit: str = "") -> str:
    return quantity(float(np.median(numbers(values, np.inf))), unit)


def _decibels(shares: Values) -> Values:
    power = numbers(shares)
    level_db = 10 * np.log10(np.maximum(power / power.max(), 1e-30))
    return np.maximum(level_db, _FLOOR_DB).tolist()


def _spreads(document: Document) -> Section:
    figures, plots = {"Clusters, median": _median(document["clusters"])}, []
    for key, values in document["spreads"].items():
        quantity_name, _, unit = key.rpartition("_")
        name = f"{quantity_name.replace('_', ' ').capitalize()} spread"
        figures[f"{name}, median"] = _median(values, _UNITS[unit])
        if any(values):
            plots.append(
                distribution(name, Axis(f"RMS {name.lower().replace('doppler', 'Doppler')}", _UNITS[unit]), values)
            )
    if document["bandwidth_3db_hz"]:
        figures["3 dB bandwidth, median"] = _median(document["bandwidth_3db_hz"], "Hz")
    return Section("Spreads", figures, plots)


def _domain(domain: Document, words: _Words, thresholds: dict[str, float]) -> Section:
    unit, level = domain["unit"], Axis("Level over the RMS", "dB")
    coherence, stationary = f"Coherence {words.interval}", f"Stationary {words.interval}"
    figures = {f"{coherence}, {name}": quantity(value, unit) for name, value in domain["coherence"].items()}
    figures[f"{stationary}, median"] = _median(domain["stationary"], unit)
    per, per_unit = (1e6, "MHz") if unit == "Hz" else (1.0, unit)
    rates = {name: (per * numbers(line)).tolist() for name, line in domain["crossing_rate"].items()}
    spectra = {name: _decibels(line) for name, line in domain["spectrum_share"].items()}
    lag, fade = Axis(words.lag, unit), Axis(f"Mean fade {words.fade}", unit)
    magnitude, levels_db = Axis("Correlation magnitude"), domain["level_db"]
    plots = [
        curves(
            "Correlation",
            lag,
            domain["lag"],
            magnitude,
            domain["correlation_magnitude"],
            threshold=thresholds["coherence"],
        ),
        curves(words.spectrum, words.spectrum_axis, domain["spectrum_axis"], Axis("Relative power", "dB"), spectra),
        curves("Level-crossing rate", level, levels_db, Axis("Crossings", f"1/{per_unit}"), rates),
        curves(f"Fade {words.fade}", level, levels_db, fade, domain["fade_duration"], logarithmic=True),
    ]
    if any(value is not None for value in domain["stationary"]):
        plots.append(distribution(stationary, Axis(stationary, unit), domain["stationary"]))
    if lengths_m := domain.get("visibility_length"):
        figures["Visibility region, mean length"] = quantity(float(np.mean(lengths_m)), "m")
        plots.append(distribution("Visibility regions", Axis("Length on the array", "m"), lengths_m, of="clusters"))
    return Section(words.title, figures, plots)


def _angular_plots(spectra: Document) -> Iterator[Plot]:
    for key, spectrum in spectra.items():
        name = key.removesuffix("_deg").replace("_", " ").capitalize()
        lines = {"analytical": _decibels(spectrum["share"])}
        yield curves(f"{name} spectrum", Axis(name, "°"), spectrum["angle_deg"], Axis("Relative power", "dB"), lines)


def _mimo(mimo: Document) -> Section:
    figures = {
        "Links taken together": ", ".join(map(str, mimo["links"])),
        "Antennas": "{} receive, {} transmit".format(*mimo["antennas"]),
        "Degrees of freedom, median": _median(mimo["degrees_of_freedom"]),
        "Diversity, median": _median(mimo["diversity"]),
    }
    capacity = {"analytical": mimo["capacity_bps_hz"]}
    plots = [curves("Ergodic capacity", Axis("SNR", "dB"), mimo["snr_db"], Axis("Capacity", "bit/s/Hz"), capacity)]
    if min(mimo["antennas"]) > 1:
        spreads_db = mimo["singular_value_spread_db"]
        figures["Singular value spread, median"] = _median(spreads_db, "dB")
        figures["User correlation, mean"] = quantity(mean_user_correlation(np.array(mimo["user_correlation"])))
        plots.append(distribution("Singular value spread", Axis("Largest over smallest", "dB"), spreads_db))
        plots.append(matrix("User correlation", "Transmit antenna", mimo["user_correlation"]))
    return Section("MIMO", figures, plots)
