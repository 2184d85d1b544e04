"""From a file, a preset's name or a dict to a checked scenario, or to an error that says what to change."""

import difflib
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fadeline.engine.arguments import wrong_type
from fadeline.engine.scenario.change import plain_tables, toml_value
from fadeline.engine.scenario.checking import check_document, document_of, read_document
from fadeline.engine.scenario.presets import preset_names
from fadeline.engine.scenario.reading.overrides import Document, apply_override, set_key, steps_of
from fadeline.engine.scenario.reading.table import ScenarioError, suggestion
from fadeline.engine.scenario.schema import Scenario
from fadeline.engine.scenario.shorthand import Shorthand
from fadeline.engine.scenario.single_link import MOTION_KEYS, End, single_link
from fadeline.engine.timeline.timeline import Timeline


def load_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any], seed: int | None = None, *, overrides: Iterable[str] = ()
) -> Scenario:
    """Read a scenario from a path, a preset's name, or a dict with the keys of a file. Raises `ScenarioError`.

    `overrides` are `key=value` texts, as `--set` takes them; `seed` replaces the file's.
    """
    if not isinstance(source, str | os.PathLike | Mapping):
        raise wrong_type("source", source, "a path, a preset's name, or a dict with the keys of a file")
    overrides = _checked_overrides(overrides)
    if isinstance(source, Mapping):
        name, document = "scenario", plain_tables(source, "scenario")
    else:
        name = os.fspath(source)
        document = read_document(name)
    new_nodes: dict[str, str] = {}
    for override in overrides:
        new_nodes |= _node_made_in_passing(document, override)
        apply_override(document, override)
        if not isinstance(source, Mapping) and not os.path.isfile(name) and name in preset_names():
            _leave_the_presets_route(document, override, overrides)
    if seed is not None:
        document["seed"] = seed.item() if isinstance(seed, np.generic) else seed
    scenario = check_document(document, name, Path(name).parent)
    for node, key in new_nodes.items():
        _check_is_meant(scenario, node, f"{name}: override {key}")
    if scenario.timeline:
        try:
            Timeline(scenario)
        except ScenarioError as error:
            raise ScenarioError(f"{name}: {error}") from None
    return scenario


def link_scenario(
    model: str,
    *,
    tx: End = None,
    rx: End = None,
    uplink: bool = False,
    seed: int = 1,
    carrier_hz: float | None = None,
    sample_rate_hz: float | None = None,
    **link_keys: Any,
) -> Scenario:
    """A scenario of one link, such as `link_scenario("tdl_c", doppler_hz=100, tx=2, rx=2)`. Raises `ScenarioError`.

    What is not given is as in the model's preset: for "uma", a car 126 m from a site, out of its sight, at 3.5 GHz and
    30.72 MS/s. `tx` and `rx` are each a number of antennas in a row, or a dict of node keys such as `position_m`.
    With `uplink`, the site receives. Further keys are the link's, apart from `accuracy_db` and `passband`.
    """
    if not isinstance(model, str):
        raise wrong_type("model", model, 'the name of a model, such as "tdl_c" or "uma"')
    settings = {"seed": seed, "carrier_hz": carrier_hz, "sample_rate_hz": sample_rate_hz}
    settings |= {key: link_keys.pop(key, None) for key in ("accuracy_db", "passband")}
    document = single_link(model, tx, rx, uplink, link_keys)
    document |= {key: value for key, value in settings.items() if value is not None}
    return check_document(plain_tables(document, model), model)


def _checked_overrides(overrides: Iterable[str]) -> list[str]:
    wanted = 'a list of "key=value" texts, such as ["links[0].condition=los"]'
    if isinstance(overrides, str | Mapping) or not isinstance(overrides, Iterable):
        raise wrong_type("overrides", overrides, wanted)
    texts = list(overrides)
    for text in texts:
        if not isinstance(text, str):
            raise wrong_type("an override", text, f"text. Give {wanted}")
    return texts


def _node_made_in_passing(document: Document, override: str) -> dict[str, str]:
    """The name and the key, if an override sets a key of a node that has no table so far."""
    steps, nodes = steps_of(key := override.partition("=")[0].strip()), document.get("nodes")
    is_new = len(steps) > 2 and steps[0] == "nodes" and isinstance(nodes, dict) and steps[1] not in nodes
    return {steps[1]: key} if is_new else {}


def _check_is_meant(scenario: Scenario, new: str, where: str) -> None:
    """A new name is a slip, unless it is that of a group's member, or a link or the timeline uses it.

    Nor is a node with a trajectory and a name unlike the others: that is how `check` is asked to describe a file.
    """
    linked = {name for link in scenario.links for name in link.node_names()}
    members = Shorthand(document_of(scenario), where).nodes.values()
    own = [one for one in members if new in (one.name, *one.groups)]
    if not own or any(one.name in linked or (*one.groups, one.name)[0] != new for one in own):
        return
    others = scenario.nodes.keys() - {one.name for one in own}
    is_on_show = scenario.nodes[own[0].name].trajectory is not None and not difflib.get_close_matches(new, others)
    if not is_on_show and not any(new in toml_value(change.settings) for change in scenario.timeline):
        raise ScenarioError(
            f"{where}: no node is named {new!r}. {suggestion(new, others)} To add a node, add a link for it too."
        )


def _leave_the_presets_route(document: Document, override: str, overrides: list[str]) -> None:
    """Whoever gives a preset's node another motion has not seen its shuttle, and gets none unless they name it."""
    steps, *named = (steps_of(one.partition("=")[0]) for one in (override, *overrides))
    for at, step in enumerate(steps):
        shuttle = [*steps[:at], "shuttle"]
        if step in MOTION_KEYS and all(one[: at + 1] != shuttle for one in named):
            set_key(document, ".".join(f'"{part}"' for part in shuttle), None)
