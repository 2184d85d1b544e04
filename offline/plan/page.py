"""A plan as one page that needs nothing else. It keeps every so many instants, so that its size is bounded."""

import hashlib
import json
import math
from base64 import b64encode
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from fadeline.engine.network.survey import facing_deg
from fadeline.engine.numerics.arrays import Floats
from fadeline.offline.plan.planner import Handover, Planner, Stretch, along
from fadeline.offline.plan.summary import Summary

_MOST_INSTANTS, _MOST_VALUES = 2000, 10**6
_MOST_HANDOVERS = 500  # of one terminal


class Page:
    def __init__(self, planner: Planner) -> None:
        self._planner, self._seen = planner, 0
        values = len(planner.pairs) + 3 * len(planner.nodes)
        self._stride = math.ceil(planner.request.instants / min(max(_MOST_VALUES // values, 2), _MOST_INSTANTS))
        self._kept: dict[str, list[Floats]] = {}
        self._handovers: dict[str, list[Handover]] = {name: [] for name in planner.terminals}

    def add(self, stretch: Stretch) -> None:
        levels, serving = stretch.levels, stretch.serving
        arrays: dict[str, Any] = {
            "times_s": levels.times_s,
            "positions_m": levels.positions_m.swapaxes(1, 2),
            "received_dbm": levels.received_dbm,
            "gain_db": levels.gain_db,
            "sinr_db": along(levels.sinr_db, serving),
            "serving": serving,
        }
        for key, values in arrays.items():
            if (kept := values[..., -self._seen % self._stride :: self._stride]).shape[-1]:
                self._kept.setdefault(key, []).append(kept.copy())
        self._seen += len(levels.times_s)
        for handover in stretch.handovers:
            if len(own := self._handovers[handover.terminal]) <= _MOST_HANDOVERS:
                own.append(handover)

    def html(self, title: str, summary: Summary) -> bytes:
        def asset(name: str) -> str:
            return (files("fadeline.offline.plan") / "assets" / name).read_text(encoding="utf-8")

        headings, rows = summary.table()
        faults = summary.headroom.faults()
        notes = (*summary.ports(), *summary.warnings(), *summary.notes())
        step_s = self._planner.request.step_s * self._stride
        plan = {
            "title": title,
            "facts": summary.facts(),
            "rule": summary.rule(),
            "sampling": f"every {step_s:g} s; " if self._stride > 1 else "",
            "table": {"headings": headings, "names": 2, "rows": rows},
            "notes": [{"text": text, "is_fault": at < len(faults)} for at, text in enumerate(notes)],
            "faults": [
                {"node": fault.node, "text": fault.text, "from_s": from_s, "to_s": to_s}
                for fault in faults
                for from_s, to_s in fault.margin.spans_s
            ],
        } | self._curves(summary.has_budgets)
        script = asset("network.js") + asset("plan.js")
        page = Template(asset("plan.html")).substitute(
            digest=f"sha256-{b64encode(hashlib.sha256(script.encode()).digest()).decode()}",
            style=asset("network.css") + asset("plan.css"),
            plan=json.dumps(plan, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
            script=script,
        )
        return page.encode()

    def _curves(self, has_budgets: bool) -> dict[str, Any]:
        planner = self._planner
        kept: dict[str, Any] = {key: np.concatenate(parts, axis=-1) for key, parts in self._kept.items()}
        offset_db = planner.request.rsrp_offset_db if has_budgets else None
        levels_db = kept["received_dbm" if has_budgets else "gain_db"]
        uplinks_db = along(levels_db, planner.reverse[kept["serving"]])
        terminals = [
            {
                "name": name,
                "cells": [
                    {"name": planner.pairs[pair][0], "levels": _whole(100 * (levels_db[pair] + (offset_db or 0)))}
                    for pair in pairs
                ],
                "serving": np.where(serving < 0, -1, pairs.searchsorted(serving)).tolist(),
                "sinr": _whole(100 * sinr_db),
                "uplink": _whole(100 * uplink_db),
                "handovers": [one._asdict() for one in self._handovers[name][:_MOST_HANDOVERS]],
                "has_more": len(self._handovers[name]) > _MOST_HANDOVERS,
            }
            for (name, pairs), serving, sinr_db, uplink_db in zip(
                planner.terminals.items(), kept["serving"], kept["sinr_db"], uplinks_db, strict=True
            )
        ]
        nodes = [
            {"name": name, "cell": name in planner.cells, "azimuth_deg": facing_deg(node), "route_cm": _route(places_m)}
            for (name, node), places_m in zip(planner.nodes.items(), kept["positions_m"], strict=True)
        ]
        return {
            "times_s": kept["times_s"].tolist(),
            "level_name": "RSRP" if offset_db else "Received" if has_budgets else "Gain",
            "level_unit": "dBm" if has_budgets else "dB",
            "terminals": terminals,
            "nodes": nodes,
        }


def _whole(values: Floats) -> list[int | None]:
    return [round(value) if math.isfinite(value) else None for value in values.tolist()]


def _route(places_m: Floats) -> list[list[int | None] | None]:
    """From (3, time). A node that stands has one place."""
    places_m = places_m[:, :1] if (places_m == places_m[:, :1]).all() else places_m
    return [_whole(place_cm) if np.isfinite(place_cm).all() else None for place_cm in 100 * places_m.T]
