"""The tables of a scenario with one link, from its model's preset."""

import numbers
from collections.abc import Mapping
from typing import Any

from fadeline.engine.arguments import wrong_type
from fadeline.engine.scenario.links.catalogue import model_names, model_parameters
from fadeline.engine.scenario.nodes.groups import refined
from fadeline.engine.scenario.presets import preset_names, preset_text
from fadeline.engine.scenario.reading.overrides import Document, overlay
from fadeline.engine.scenario.reading.table import ScenarioError, suggestion
from fadeline.engine.scenario.reading.toml_text import parse_toml

End = int | Mapping[str, Any] | None
"""A number of antennas, or a node's keys."""

MOTION_KEYS = ("position_m", "velocity_mps", "trajectory")

# For the models that need places and have no preset of their own name: a preset, and what differs from it.
_SCENES: dict[str, tuple[str, Document]] = {
    "factory_dense": ("factory", {}),
    "leo_ka": ("leo", {"carrier_hz": 20e9}),
    "leo_suburban": ("leo", {}),
    "uav_by_height": ("uav", {}),
}
_BY_NODE = 'is not a key of the link. Move a node, as in rx={"position_m": [90, 0, 1.5], "velocity_mps": [3, 0, 0]}.'
_BY_DOPPLER = "this model ignores places and motion. For a speed, give doppler_hz = speed_mps * carrier_hz / 3e8."
_WITH_A_THIRD_NODE = {"ris": "ris", "transparent": "leo_transparent"}


def single_link(model: str, tx: End, rx: End, uplink: bool, link_keys: Document) -> Document:
    """Unchecked, and without ports."""
    if model not in model_names():
        if model in preset_names():
            raise ScenarioError(f'{model}: is a preset, not a model. Write load_scenario("{model}").')
        raise ScenarioError(f"{model}: no such model. {suggestion(model, model_names())}")
    if preset := _WITH_A_THIRD_NODE.get(model):
        raise ScenarioError(f'{model}: needs a third node. Start from load_scenario("{preset}").')
    known = model_parameters(model)[0].known_keys()
    for key in ("distance_m", "speed_mps", *MOTION_KEYS):
        if key in link_keys and key not in known:
            raise ScenarioError(f"{model}: {key}: {_BY_DOPPLER if 'doppler_hz' in known else _BY_NODE}")
    for name, end in (("tx", tx), ("rx", rx)):
        moves = isinstance(end, Mapping) and end.keys() & {"velocity_mps", "trajectory"}
        if moves and "doppler_hz" in known and "doppler_hz" not in link_keys:
            raise ScenarioError(f"{model}: {name}: {_BY_DOPPLER}")
    preset, differences = _SCENES.get(model, (model if model in preset_names() else "identity", {}))
    document = parse_toml(preset_text(preset), preset) | differences
    link = document["links"][0] | {"model": model}
    nodes = {link[end]: _without(document["nodes"][link[end]], "input", "output") for end in ("from", "to")}
    if uplink and nodes[link["to"]].get("role") != "site":
        link["from"], link["to"] = link["to"], link["from"]
    nodes[link["from"]], nodes[link["to"]] = _end("tx", nodes[link["from"]], tx), _end("rx", nodes[link["to"]], rx)
    return _without(document, "server") | {"nodes": nodes, "links": [overlay(link, link_keys)]}


def _end(name: str, node: Document, given: End) -> Document:
    if given is None:
        return node
    if isinstance(given, numbers.Integral):
        element = {key: value for key, value in node.get("array", {}).items() if key in ("pattern", "polarisation")}
        if element.get("polarisation") in ("dual", "cross"):
            del element["polarisation"]
        return node | {"array": element | {"elements": given}}
    if not isinstance(given, Mapping):
        raise wrong_type(name, given, 'a number of antennas, or a dict of node keys such as {"position_m": [90, 0, 2]}')
    replaced = ["shuttle"] if given.keys() & MOTION_KEYS else []
    return refined(_without(node, *replaced, *given.keys() & {"array"}), dict(given))


def _without(table: Document, *keys: str) -> Document:
    return {key: value for key, value in table.items() if key not in keys}
