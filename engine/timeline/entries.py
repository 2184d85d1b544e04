"""One node or one link after a change, checked. Mistakes are raised as a table's validators raise them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.nodes.trajectories.fed import FedNode
from fadeline.engine.scenario.links.catalogue import resolve_link
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.links.ray_trace import RayTraceLink
from fadeline.engine.scenario.nodes.groups import Group, with_wander_seed
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.reading.overrides import REMOVE, Document
from fadeline.engine.scenario.reading.table import mistake
from fadeline.engine.scenario.schema import Settings, check_node, fitted
from fadeline.engine.timeline import tables
from fadeline.engine.timeline.feed import Fix, fed
from fadeline.engine.timeline.state import LinkEntry, NodeEntry
from fadeline.engine.timeline.tables import LINE_KEYS, Setting

FIXED = "cannot change during a run. Set it in the scenario and start again"


def changed_node(entry: NodeEntry, settings: Sequence[Setting], common: Settings, t_s: float) -> NodeEntry:
    keys = {setting.steps[0] if setting.steps else None for setting in settings}
    if keys & Group.known_keys():
        raise mistake("groups are spelt out when a run starts. Add a member as a whole table, such as nodes.ue13 = {}")
    entry = entry._replace(first=entry.first or entry.node)
    stays_fed = entry.node.feed and not keys & {None, "trajectory"} and not _ends_feed(settings)
    moves = [one for one in settings if stays_fed and one.steps[0] in LINE_KEYS and one.value != REMOVE]
    others = [one for one in settings if not any(one is move for move in moves)]
    if others or not moves:
        entry = _with_keys(entry, others, common, t_s, stays_fed)
    return _with_fix(entry, moves, t_s) if moves else entry


def _ends_feed(settings: Sequence[Setting]) -> bool:
    return any(setting.steps == ["feed"] and setting.value is not True for setting in settings)


def _with_keys(entry: NodeEntry, settings: list[Setting], common: Settings, t_s: float, stays_fed: bool) -> NodeEntry:
    feed = entry.feed if stays_fed else None
    moving = settings
    if entry.feed and not stays_fed and all(setting.steps[:1] not in ([], ["trajectory"]) for setting in settings):
        moving = [*settings, Setting("", ["position_m"], None)]  # it goes on from where the feed has brought it
    table = tables.with_settings(tables.restated(entry.table, entry.node, moving, t_s), settings)
    table = with_wander_seed(table, common.seed, entry.id.name)
    node = _checked_node(table, entry)
    if (anew := tables.from_time_zero(table, node, moving, t_s)) is not None:
        table, node = anew, _checked_node(anew, entry)
    check_node(node, common.sample_rate_hz)
    for (key, part, before), (*_, after) in zip(_fixed_keys(entry.node), _fixed_keys(node), strict=True):
        if before != after:
            raise mistake(part + FIXED, key)
    return entry._replace(table=table, node=FedNode.of(node, feed.path) if feed else node, feed=feed)


def _checked_node(table: Document, entry: NodeEntry) -> Node:
    if "trajectory" in table and table["trajectory"] is entry.table.get("trajectory"):
        return Node.model_validate(table | {"trajectory": entry.node.trajectory})  # its file is not read again
    return Node.model_validate(table)


def _fixed_keys(node: Node) -> Iterator[tuple[str, str, object]]:
    """What the sockets and the latency depend on: the key, which part of it, and its value."""
    yield "input", "", node.input
    yield "output", "", node.output
    yield "array", "its number of antennas ", node.array.antennas
    yield "clock", "whether there is one (its offset_ppm may be 0) ", node.clock is None
    yield "clock", "its range_samples ", node.clock and node.clock.range_samples


def _with_fix(entry: NodeEntry, moves: list[Setting], t_s: float) -> NodeEntry:
    given = Node.model_validate(tables.with_settings(tables.motion_keys(entry.node, t_s), moves))
    has_velocity = any(move.steps[0] == "velocity_mps" for move in moves)
    fix = Fix(t_s, np.array(given.position_m), np.array(given.velocity_mps) if has_velocity else None)
    feed = fed(entry.feed, trajectory_of(entry.node), fix)
    unmoved = entry.feed is not None and feed.path is entry.feed.path
    return entry._replace(node=entry.node if unmoved else FedNode.of(entry.node, feed.path), feed=feed)


def changed_link(entry: LinkEntry, settings: Sequence[Setting], nodes: Mapping[str, Node], t_s: float) -> LinkEntry:
    if settings and all(setting.steps == ["gain_offset_db"] and setting.value != REMOVE for setting in settings):
        table = tables.with_settings(entry.table, settings)  # the usual change needs no look at the model's keys
        gain = Link.model_validate({key: table[key] for key in ("from", "to", "model", "gain_offset_db")})
        return entry._replace(table=table, link=entry.link.model_copy(update={"gain_offset_db": gain.gain_offset_db}))
    table = tables.with_settings(tables.restated(entry.table, entry.link, settings, t_s), settings)
    table = tables.without_keys_of_old_model(entry.table, table, settings)
    link = resolve_link(table)
    for key in ("from", "to"):
        if table[key] != entry.table[key]:
            raise mistake('cannot change, as a link keeps its ends. Add another as "links[+]"', key)
    if link.both_ways != entry.link.both_ways:
        raise mistake('cannot change. Add a link as "links[+]", or remove one by its number', "both_ways")
    if (anew := tables.from_time_zero(table, link, settings, t_s)) is not None:
        table, link = anew, resolve_link(anew)
    return entry._replace(table=table, link=fitted(link.turned() if entry.is_return else link, nodes))


def with_trace_started(
    entry: LinkEntry, before: LinkEntry | None, settings: Sequence[Setting], t_s: float
) -> LinkEntry:
    """A ray trace plays from the change that brings its file in, unless that change gives a start_s."""
    link = entry.link
    whole = before is None or any(not one.steps for one in settings)
    stated = "start_s" in entry.table if whole else any(one.steps == ["start_s"] for one in settings)
    if stated or not isinstance(link, RayTraceLink):
        return entry
    old = before and before.link
    start_s = old.start_s if isinstance(old, RayTraceLink) and old.file == link.file else t_s
    if start_s == link.start_s:
        return entry
    return entry._replace(table=entry.table | {"start_s": start_s}, link=link.model_copy(update={"start_s": start_s}))
