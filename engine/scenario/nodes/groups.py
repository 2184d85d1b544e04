"""One table that stands for many nodes: a number of them, a hexagonal grid, or a site's sectors."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

from pydantic import Field, model_validator

from fadeline.engine.numerics.keyed_random import key_of
from fadeline.engine.scenario.nodes.antennas import Orientation
from fadeline.engine.scenario.nodes.motion import MOTION_KINDS
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.nodes.ports import host_and_port
from fadeline.engine.scenario.reading.errors import Place, checking
from fadeline.engine.scenario.reading.overrides import REMOVE, Document, overlay
from fadeline.engine.scenario.reading.table import Positive, Table, mistake, suggestion

MAX_NODES = 10_000

_NUMBERED = re.compile(r"[1-9]\d{0,3}", re.ASCII)
_RIVALS = {"trajectory": ("position_m", "velocity_mps"), "position_m": ("trajectory",), "velocity_mps": ("trajectory",)}


class Grid(Table):
    """Sites on a hexagonal grid, ring by ring. Their middle lies at the table's `position_m`."""

    sites: int = Field(ge=1, le=MAX_NODES)
    """How many."""

    spacing_m: Positive
    """The distance between neighbours."""

    def offset_m(self, index: int) -> complex:
        """East + j north."""
        return self.spacing_m * (_on_spiral(index) - sum(map(_on_spiral, range(self.sites))) / self.sites)


def _on_spiral(index: int) -> complex:
    """The first point is the middle. Each ring starts due east of it and runs anticlockwise."""
    if index == 0:
        return 0j
    ring = (3 + math.isqrt(12 * index - 3)) // 6
    side, along = divmod(index - 1 - 3 * ring * (ring - 1), ring)
    sixth = complex(0.5, math.sqrt(0.75))
    return sixth**side * (ring + along * sixth**2)


class Group(Table):
    count: int | None = Field(default=None, ge=1, le=MAX_NODES)
    """Makes this many nodes: `ue1`, `ue2` and so on."""

    grid: Grid | None = None
    """Or makes sites on a hexagonal grid, ring by ring from the east. Their mean position is `position_m`."""

    sectors: int | None = Field(default=None, ge=1, le=26)
    """Splits each site into evenly turned sectors, `site_a` and so on, by default with the 3GPP sector pattern."""

    port_stride: int = Field(default=1, ge=1, le=10_000)
    """The step between the members' TCP port numbers."""

    @property
    def size(self) -> int:
        """How many numbered members it has."""
        return self.grid.sites if self.grid else self.count or 0

    @model_validator(mode="after")
    def _check_one_way(self) -> Self:
        if self.count and self.grid:
            raise mistake("grid.sites already says how many there are. Remove count or grid", "count")
        return self


class Member(NamedTuple):
    """A node, spelt out."""

    name: str
    table: Any
    groups: tuple[str, ...]
    """The names that stand for it among others, outermost first: ("site", "site2") for site2_a."""


class Roster:
    """The tables under `[nodes]`. One that has the name of a group's member refines that member."""

    def __init__(self, written: Document, defaults: Document, seed: object, source: str) -> None:
        """`source` is what errors call the scenario."""
        self._written, self._defaults, self._seed, self._source = written, defaults, seed, source
        with checking(source, "defaults", "nodes"):
            _check_keys(defaults)
        self._groups = {name: self._group(name, refined(defaults, table)) for name, table in written.items()}

    def members(self) -> Iterator[Member]:
        found: set[str] = set()
        numbered = {name: self._place_in_group(name) for name in self._written}
        for name in sorted(self._written, key=lambda name: (bool(numbered[name]), self._is_sector(name))):
            if name not in found:
                for member in self.spell(name):
                    found.update((member.name, *member.groups))
                    yield member
                    if len(found) > 2 * MAX_NODES:
                        with checking(self._source, "nodes", name):
                            raise mistake(f"makes more nodes than the limit of {MAX_NODES}")

    def spell(self, name: str, table: Any = None) -> Iterator[Member]:
        """The nodes that a name stands for, with `table` in place of the written one. ue13 joins a group ue of 12."""
        own = self._written.get(name, {}) if table is None else table
        if place := self._place_in_group(name):
            group, index = place
            inherited = self._numbered(group, refined(self._defaults, self._written[group]), index)
            return self._spell(name, inherited, own, (group,))
        return self._spell(name, self._defaults, own, ())

    def place_of(self, member: Member, key: object) -> Place:
        """Where one of a member's keys was written."""
        for name in (member.name, *reversed(member.groups)):
            if isinstance(self._written.get(name), dict) and key in self._written[name]:
                return "nodes", name
        return ("defaults", "nodes") if key in self._defaults else ("nodes", (*member.groups, member.name)[0])

    def _spell(self, name: str, inherited: Document, own: Any, groups: tuple[str, ...]) -> Iterator[Member]:
        table = refined(inherited, own)
        group = self._group(name, table)
        if group.size:
            for index in range(group.size):
                child = f"{name}{index + 1}"
                yield from self._spell(child, self._numbered(name, table, index), self._own(child), (*groups, name))
        elif group.sectors:
            site = with_wander_seed(table, self._seed, name)
            for index in range(group.sectors):
                child = f"{name}_{chr(ord('a') + index)}"
                yield from self._spell(child, self._sector(name, site, index), self._own(child), (*groups, name))
        elif isinstance(table, dict):
            if not groups and "port_stride" in own:
                with checking(self._source, "nodes", name):
                    raise mistake("is for a table with count, grid or sectors. Remove it", "port_stride")
            table = refined(_with_ports(inherited, 0, name), own)
            node = {key: value for key, value in table.items() if key not in Group.known_keys()}
            yield Member(name, with_wander_seed(node, self._seed, name), groups)
        else:
            yield Member(name, table, groups)  # to be refused as a node

    def _own(self, name: str) -> Any:
        return self._written.get(name, {})

    def _group(self, name: str, table: Any) -> Group:
        with checking(self._source, "nodes", name):
            _check_keys(table)
            return Group.model_validate(_only(table, *Group.known_keys()))

    def _place_in_group(self, name: str) -> tuple[str, int] | None:
        for cut in range(max(len(name) - 4, 1), len(name)):
            if _NUMBERED.fullmatch(name[cut:]) and name[:cut] in self._groups and self._groups[name[:cut]].size:
                return name[:cut], int(name[cut:]) - 1
        return None

    def _is_sector(self, name: str) -> bool:
        site = name[:-2] if re.search(r"._[a-z]$", name) else ""
        return bool(self._place_in_group(site) or (site in self._groups and self._groups[site].sectors))

    def _numbered(self, name: str, table: Document, index: int) -> Document:
        group = self._group(name, table)
        member = {key: value for key, value in table.items() if key not in ("count", "grid")}
        if _only(table.get("trajectory"), "vehicle") == {"vehicle": "*"}:
            member = overlay(member, {"trajectory": {"vehicle": f"#{index + 1}"}})
        if group.grid:
            with checking(self._source, "nodes", name):
                if "trajectory" in table:
                    raise mistake("a grid says where its sites are. Remove trajectory or grid", "trajectory")
                east, north, up = Node.model_validate(_only(table, "position_m")).position_m
            offset_m = group.grid.offset_m(index)
            member["position_m"] = [round(east + offset_m.real, 6), round(north + offset_m.imag, 6), up]
            member.setdefault("role", "site")
        return _with_ports(member, index * (group.sectors or 1) * group.port_stride)

    def _sector(self, name: str, table: Document, index: int) -> Document:
        group = self._group(name, table)
        with checking(self._source, "nodes", name, "orientation"):
            azimuth_deg = Orientation.model_validate(table.get("orientation", {})).azimuth_deg
        turned = {"orientation": {"azimuth_deg": azimuth_deg + 360 * index / (group.sectors or 1)}}
        usual = {"role": "site", "array": {} if _only(table.get("array"), "pattern_file") else {"pattern": "sector"}}
        sector = overlay(overlay(usual, {key: value for key, value in table.items() if key != "sectors"}), turned)
        return _with_ports(sector, index * group.port_stride)


def refined(inherited: Document, own: Any) -> Any:
    """A table laid over what it inherits. Its own kind of motion or of address drops the other, and "" drops a key."""
    if not isinstance(own, dict) or not inherited:
        return own
    dropped = {rival for key in own for rival in _RIVALS.get(key, ())}
    for key, choices in (("trajectory", MOTION_KINDS), ("input", ("bind", "connect")), ("output", ("bind", "connect"))):
        if (chosen := _only(own.get(key), *choices)) and isinstance(table := inherited.get(key), dict):
            others = {name: value for name, value in table.items() if name in chosen or name not in choices}
            inherited = inherited | {key: {} if key == "trajectory" and others != table else others}
    merged = overlay({key: value for key, value in inherited.items() if key not in dropped}, own)
    return {key: value for key, value in merged.items() if not (key in inherited and value == REMOVE)}


def with_wander_seed(table: Document, seed: object, name: str) -> Document:
    """Each node wanders a way of its own, unless its table chooses one."""
    area = _only(table.get("trajectory"), "wander").get("wander")
    if not isinstance(area, dict) or "seed" in area:
        return table
    return overlay(table, {"trajectory": {"wander": {"seed": int(key_of(seed, "wander", name)) >> 1}}})


def _check_keys(table: Any) -> None:
    known = Node.known_keys() | Group.known_keys()
    for key in table if isinstance(table, dict) else ():
        if key not in known:
            raise mistake(f"unknown key. {suggestion(str(key), known)}", key)


def _only(table: Any, *keys: str) -> Document:
    return {key: table[key] for key in keys if key in table} if isinstance(table, dict) else {}


def _with_ports(table: Document, shift: int, name: str = "{name}") -> Document:
    """With its TCP port numbers raised, and a node's name in its addresses."""

    def moved(value: Any, is_address: bool = False) -> Any:
        if isinstance(value, dict):
            return {key: moved(inner, key in ("bind", "connect")) for key, inner in value.items()}
        if isinstance(value, list):
            return [moved(inner, is_address) for inner in value]
        if not (is_address and isinstance(value, str)):
            return value
        tcp = host_and_port(value)
        return f"tcp://{tcp[0]}:{tcp[1] + shift}" if tcp and tcp[1] else value.replace("{name}", name)

    return table | {key: moved(value) for key, value in _only(table, "input", "output").items()}
