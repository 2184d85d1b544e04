"""The page of `fadeline validate --report`: each experiment as a plot, with its control and its target."""

import math
import re
from collections.abc import Mapping, Sequence
from html import escape
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.scenario.reading.extras import require
from fadeline.engine.version import __version__
from fadeline.offline.recordings.atomic import replacing
from fadeline.offline.report.page import figures_html, image_html, page_html
from fadeline.offline.report.plots import Plot, empty_axes, finished
from fadeline.validation.figures import Figure
from fadeline.validation.rows import Prediction, Row
from fadeline.validation.table import tally
from fadeline.validation.targets import vector

_RESULT_COLOURS = ("#0b5cad", "#d9580d", "#7b3fa0", "#0f8b8d", "#a07800")
_CONTROL, _TARGET = "#8a8a8a", "#1a7f37"
_ROLES: dict[str, dict[str, Any]] = {
    "control": {"color": _CONTROL, "linestyle": ":"},
    "target": {"color": _TARGET, "linestyle": "--", "zorder": 3},
}
_STYLE = """
.plots { grid-template-columns: repeat(auto-fill, minmax(min(24rem, 100%), 1fr)) }
figure { border: 1px solid #ddd; border-top: 4px solid #1a7f37; padding: .7rem }
figure.missed { border-top-color: #c62828 }
figcaption { text-align: left; min-height: 2.9em }
figure dl { gap: .3rem 1.2rem; margin: 0 } figure dd { font-weight: 400 }
figure p { margin: .4rem 0 0; color: #555 } .missed strong { color: #c62828 }
"""
_ABOUT = """
A <em>prediction</em> had nothing chosen to meet its target, and counts only if its <em>control</em>, the same
experiment with the mechanism switched off, misses. A <em>fit</em> had parameters chosen for it. An <em>input read
back</em> shows that the model obeys what it was given. Targets are green and controls grey. A value of inf lies beyond
the range examined, and is not drawn."""


def write_report(groups: Mapping[str, Sequence[Row]], target: Path) -> None:
    summary = tally([row for rows in groups.values() for row in rows])
    sections = "".join(
        f'<h2>{escape(name)}</h2><p>{tally(rows)}</p><div class="plots">{"".join(map(_card, rows))}</div>\n'
        for name, rows in groups.items()
    )
    text = page_html(
        f"Validation of Fadeline {__version__}", f"<p><b>{summary}</b></p><p>{_ABOUT}</p>\n{sections}", _STYLE
    )
    with replacing(target) as file:
        file.write(text.encode())


def _card(row: Row) -> str:
    facts = {"Target": row.target_text, "Result": row.result_text, "Control": row.control_text}
    return (
        f'<figure class="{"met" if row.met else "missed"}"><figcaption>{_prose(row.quantity)}</figcaption>'
        f"{image_html(_plot(row), row.quantity)}"
        f"<p><strong>{'Met' if row.met else 'Missed'}</strong>: {row.kind}</p>"
        f"{figures_html({name: text.replace('`', '') for name, text in facts.items() if text})}"
        f"{''.join(f'<p>{_prose(note)}.</p>' for note in row.notes)}</figure>\n"
    )


def _prose(text: str) -> str:
    return re.sub("`([^`]*)`", r"<code>\1</code>", escape(text))


def _plot(row: Row) -> Plot:
    axes, figure = empty_axes(), row.figure
    at_x = _places(axes, figure)
    sideways = at_x is None and figure.at_y is not None
    at = vector(figure.at_y) if figure.at_y is not None and sideways else at_x
    found = vector(row.found)
    xs, ys = ([vector(getattr(curve, name)) for curve in figure.curves] for name in "xy")
    if at is not None:
        xs, ys = ([*xs, found], [*ys, at]) if sideways else ([*xs, at], [*ys, found])
    (x_factor, x_label), (y_factor, y_label) = figure.x.scaled(np.concatenate(xs)), figure.y.scaled(np.concatenate(ys))

    colours = cycle(_RESULT_COLOURS)
    for curve in figure.curves:
        style = _ROLES.get(curve.role) or {"color": next(colours)}
        axes.plot(vector(curve.x) / x_factor, vector(curve.y) / y_factor, label=curve.label, **style)
    if at is not None:
        along, across = (x_factor, y_factor) if sideways else (y_factor, x_factor)
        _mark(axes, row, np.broadcast_to(at, found.shape) / across, along, sideways)
    for name in "x" * figure.log_x + "y" * figure.log_y:
        _logarithmic(axes, name)
    if not (any(curve.role == "target" for curve in figure.curves) or (row.target.band and at is not None)):
        axes.set_title(f"Target: {row.target_text}", color=_TARGET, fontsize=9)
    legend = axes.figure.legend(loc="upper center", ncols=4, fontsize=8, frameon=False, columnspacing=1)
    axes.figure.subplots_adjust(top=0.95 - 0.055 * (math.ceil(len(legend.get_texts()) / 4) + bool(axes.get_title())))
    return finished(axes, row.quantity, x_label, y_label)


def _logarithmic(axes: Any, name: str) -> None:
    """With plain numbers for labels, as the default ones collide over a short range."""
    getattr(axes, f"set_{name}scale")("log", nonpositive="mask")
    axis, ticker = getattr(axes, f"{name}axis"), require("matplotlib.ticker", "report")
    low, high = axis.get_view_interval()
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def _places(axes: Any, figure: Figure) -> Floats | None:
    """Where along x the row's numbers stand. Names become evenly spaced ticks."""
    if figure.at_x is None:
        return None
    places = np.atleast_1d(np.asarray(figure.at_x))
    if places.dtype.kind != "U":
        return places.astype(float)
    axes.set_xticks(range(len(places)), places.tolist())
    axes.set_xlim(-0.5, len(places) - 0.5)
    return np.arange(len(places), dtype=float)


def _mark(axes: Any, row: Row, at: Floats, factor: float, sideways: bool) -> None:
    """The very numbers that were judged, and the band that they were judged by."""

    def draw(values: Floats, places: Floats = at, **style: Any) -> None:
        shown = np.where(np.isfinite(values), values / factor, np.nan)
        axes.plot(*((shown, places) if sideways else (places, shown)), **style)

    alone = not row.figure.curves
    if not sideways:
        axes.update_datalim([(place, 0) for place in at], updatey=False)  # places whose values are infinite too
    if row.target.band:
        low, wanted, high = (np.broadcast_to(one, at.shape) for one in row.target.band)
        draw(
            wanted,
            color=_TARGET,
            linestyle="none",
            marker="|" if sideways else "_",
            markersize=11,
            markeredgewidth=2,
            label=_band_label(low, high),
        )
        for place, least, most in zip(at, low, high, strict=True):
            draw(
                np.array([least, most]), np.full(2, place), color=_TARGET, linewidth=8, alpha=0.3, solid_capstyle="butt"
            )
    if isinstance(row, Prediction) and np.isfinite(control := vector(row.control.found)).any():
        named = any(curve.role == "control" for curve in row.figure.curves)
        draw(
            control, color=_CONTROL, linestyle=":" if alone else "none", marker="x", label=None if named else "Control"
        )
    colour = _RESULT_COLOURS[0] if alone else "black"
    draw(
        vector(row.found),
        color=colour,
        linestyle="-" if alone else "none",
        marker="o",
        markersize=4,
        label="Result",
        zorder=4,
    )


def _band_label(low: Floats, high: Floats) -> str:
    return "Target: below" if np.isinf(low).all() else "Target: above" if np.isinf(high).all() else "Target"
