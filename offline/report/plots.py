"""The report's plots, each as an SVG image."""

import io
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.reading.extras import require

Values = Sequence[float | None]

_PREFIXES = dict(zip(range(-12, 13, 3), ["p", "n", "µ", "m", "", "k", "M", "G", "T"], strict=True))
_STYLES: dict[str, dict[str, Any]] = {
    "analytical": {"color": "#0b5cad", "linewidth": 2},
    "sampled": {"color": "#d9580d", "linestyle": "none", "marker": "o", "markersize": 3.5},
}


class Plot(NamedTuple):
    title: str
    svg: bytes


class Axis(NamedTuple):
    name: str
    unit: str = ""

    def scaled(self, values: Floats) -> tuple[float, str]:
        """What to divide the values by, and the label that goes with it."""
        factor, unit = prefixed(float(np.abs(values[np.isfinite(values)]).max(initial=0)), self.unit)
        return factor, f"{self.name} ({unit})" if unit else self.name


def prefixed(value: float, unit: str) -> tuple[float, str]:
    """The factor and the prefixed unit that suit a value."""
    if unit not in ("s", "Hz", "m") or not value or (unit == "m" and value >= 0.1):
        return 1.0, unit
    exponent = int(np.clip(3 * np.floor(np.log10(abs(value)) / 3), -12, 12))
    return 10.0**exponent, _PREFIXES[exponent] + unit


def numbers(values: Values, missing: float = np.nan) -> Floats:
    return np.array([missing if value is None else value for value in values], float)


def curves(
    title: str,
    x: Axis,
    positions: Values,
    y: Axis,
    lines: Mapping[str, Values],
    *,
    threshold: float | None = None,
    logarithmic: bool = False,
) -> Plot:
    """`lines` are named "analytical" or "sampled"; a lone one has no legend."""
    axes = empty_axes()
    across, heights = numbers(positions), {name: numbers(line) for name, line in lines.items()}
    x_factor, x_label = x.scaled(across)
    everything = np.concatenate(list(heights.values()))
    y_factor, y_label = y.scaled(
        everything[everything > 0].min(initial=np.inf, keepdims=True) if logarithmic else everything
    )
    for name, line in heights.items():
        shown = np.where(line > 0, line, np.nan) if logarithmic else line
        axes.plot(across / x_factor, shown / y_factor, label=name.capitalize(), **_STYLES[name])
    if logarithmic and (everything > 0).any():
        axes.set_yscale("log")
    if threshold is not None:
        axes.axhline(threshold, color="grey", linestyle=":", linewidth=1)
        axes.set_ylim(0, 1.05)
    if len(lines) > 1:
        axes.legend(frameon=False)
    return finished(axes, title, x_label, y_label)


def distribution(title: str, x: Axis, values: Values, of: str = "drops") -> Plot:
    """The cumulative share. Values beyond the range examined keep the curve from reaching 100%."""
    axes, ordered = empty_axes(), np.sort(numbers(values, np.inf))
    factor, label = x.scaled(ordered)
    known = ordered[np.isfinite(ordered)] / factor
    shares = 100 * np.arange(len(known) + 1) / len(ordered)
    axes.step(np.concatenate([known[:1], known]), shares, where="post", **_STYLES["analytical"])
    axes.set_ylim(0, 102)
    return finished(axes, title, label, f"Cumulative share of {of} (%)")


def matrix(title: str, label: str, values: Sequence[Values]) -> Plot:
    axes = empty_axes()
    image = axes.imshow(np.array(values, float), vmin=0, vmax=1, interpolation="nearest")
    axes.figure.colorbar(image, label="Correlation magnitude")
    axes.grid(False)
    axes.locator_params(integer=True)
    return finished(axes, title, label, label)


def empty_axes() -> Any:
    axes = require("matplotlib.figure", "report").Figure(figsize=(4.4, 3.1)).add_subplot()
    axes.figure.subplots_adjust(left=0.18, right=0.95, bottom=0.16, top=0.96)
    axes.grid(color="#e3e3e3")
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def finished(axes: Any, title: str, x_label: str, y_label: str) -> Plot:
    axes.set(xlabel=x_label, ylabel=y_label)
    image = io.BytesIO()
    # Without a date and with fixed identifiers, the same statistics give the same bytes.
    with require("matplotlib", "report").rc_context({"svg.hashsalt": "fadeline", "svg.fonttype": "none"}):
        axes.figure.savefig(image, format="svg", metadata={"Date": None})
    return Plot(title, image.getvalue())
