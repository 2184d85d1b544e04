"""One change, applied to a state: which nodes and links its keys name, and what follows for the others."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from fadeline.engine.scenario.links.catalogue import resolve_link, resolve_links
from fadeline.engine.scenario.links.patterns import MAX_LINKS, ends_of, nodes_named, unknown_node
from fadeline.engine.scenario.nodes.groups import MAX_NODES, Member
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.reading.errors import checking
from fadeline.engine.scenario.reading.overrides import REMOVE, Document, steps_of
from fadeline.engine.scenario.reading.surroundings import Surroundings, surrounded_by
from fadeline.engine.scenario.reading.table import ScenarioError, mistake
from fadeline.engine.scenario.reading.toml_text import check_depth
from fadeline.engine.scenario.schema import Settings, fitted
from fadeline.engine.scenario.shorthand import Shorthand
from fadeline.engine.timeline.entries import FIXED, changed_link, changed_node, with_trace_started
from fadeline.engine.timeline.state import LinkEntry, NodeEntry, NodeId, Patch, State, links_by_node, normalises
from fadeline.engine.timeline.tables import Setting, with_settings


class Edit:
    """Making one applies the change to `state`. After a `ScenarioError`, that state is of no more use."""

    def __init__(self, state: State, shorthand: Shorthand, settings: Mapping[str, Any], t_s: float, name: str) -> None:
        """`name` is what errors call the change."""
        self._state, self._shorthand, self._t_s, self._name = state, shorthand, t_s, name
        self._nodes_before: dict[str, NodeEntry | None] = {}
        self._links_before: dict[int, LinkEntry | None] = {}
        self.undo = Patch(state.common, self._nodes_before, self._links_before)
        """All that the change has replaced, as it was."""

        self.rewires = False
        """Whether nodes or links have come or gone."""

        check_depth(dict(settings), name)
        by_kind: dict[str, list[Setting]] = {"nodes": [], "links": [], "common": []}
        for key, value in settings.items():
            steps = steps_of(key)
            if not steps or steps[0] in ("timeline", "defaults") or steps == ["nodes"]:
                hint = "Write one such as links[0].model, links[*].condition or nodes.ue.position_m"
                raise ScenarioError(f"{name}: {key!r} is not a key that can change. {hint}.")
            if steps[0] in state.nodes and steps[0] not in ("nodes", "links", *Settings.known_keys()):
                raise ScenarioError(f"{name}: {key!r} is not a key that can change. Write nodes.{key}.")
            by_kind[steps[0] if steps[0] in ("nodes", "links") else "common"].append(Setting(key, steps, value))
        around = Surroundings(state.common.settings._folder)
        with surrounded_by(around):
            if by_kind["common"]:
                self._change_common(by_kind["common"])
            around.origin = state.common.table.get("origin")
            self._change_nodes(by_kind["nodes"])
            self._change_links(by_kind["links"])

    @contextmanager
    def _checking(self, *place: str | int) -> Iterator[None]:
        with checking(self._name, *place):
            try:
                yield
            except ScenarioError as error:
                if not str(error).startswith("override "):
                    raise
                raise ScenarioError(f"{self._name}: {str(error).removeprefix('override ')}.") from None

    def _change_common(self, settings: list[Setting]) -> None:
        common = self._state.common
        with self._checking():
            table = with_settings(common.table, settings, skipped=0)
            after = Settings.model_validate(table)
            for key in ("sample_rate_hz", "accuracy_db", "passband", "server"):
                if getattr(after, key) != getattr(common.settings, key):
                    raise mistake(FIXED, key)
        if changed := {key: value for key, value in after if value != getattr(common.settings, key)}:
            self._state.common = common._replace(settings=common.settings.model_copy(update=changed), table=table)
            for name, entry in list(self._state.nodes.items()):
                self._put_node(name, entry)

    def _change_nodes(self, settings: list[Setting]) -> None:
        state = self._state
        by_node: dict[str, list[Setting]] = {}
        for key, (_, name, *steps), value in settings:
            with self._checking("nodes", name):
                if steps:
                    for one in self._nodes_named(name):
                        by_node.setdefault(one, []).append(Setting(key, steps, value))
                elif value == REMOVE:
                    for one in self._nodes_named(name):
                        self._remove_node(one)
                        by_node.pop(one, None)
                elif not isinstance(value, dict) or (name not in state.nodes and {"*", "?"} & set(name)):
                    raise mistake('give one node a table to add it, or "" to remove it')
                else:
                    for member in self._shorthand.roster.spell(name, value):
                        if member.name not in state.nodes:
                            self._add_node(member)
                        by_node[member.name] = [Setting(key, [], member.table)]
        if state.common.settings.origin != self.undo.common.settings.origin:
            for name, entry in state.nodes.items():
                if "trajectory" in entry.table and not entry.feed:
                    anew = Setting(f'nodes."{name}".trajectory', ["trajectory"], entry.table["trajectory"])
                    by_node.setdefault(name, []).insert(0, anew)
        for name, own in by_node.items():
            with self._checking("nodes", name):
                self._put_node(name, changed_node(state.nodes[name], own, state.common.settings, self._t_s))

    def _nodes_named(self, pattern: str) -> list[str]:
        if pattern in self._state.nodes:
            return [pattern]
        if found := nodes_named(pattern, groups := self._state.groups()):
            return found
        raise mistake(f'{unknown_node(pattern, groups)} To add one, set "nodes.{pattern}" to a table')

    def _add_node(self, member: Member) -> None:
        common = self._state.common
        if len(self._state.nodes) >= MAX_NODES:
            raise mistake(f"is one more than the limit of {MAX_NODES} nodes")
        node = Node.model_validate(member.table)
        self._put_node(member.name, NodeEntry(NodeId(member.name, common.next_life), member.table, node, member.groups))
        self._state.common, self.rewires = common._replace(next_life=common.next_life + 1), True

    def _remove_node(self, name: str) -> None:
        for number in self._state.common.links_of.get(name, ()):
            self._put_link(number, None)
        self._put_node(name, None)
        self.rewires = True

    def _change_links(self, settings: list[Setting]) -> None:
        state = self._state
        by_link: dict[int, list[Setting]] = {}
        self._link_new_nodes()
        for setting in settings:
            for number, own in self._spell(setting):
                by_link.setdefault(number, []).append(own)
        moved = [name for name, before in self._nodes_before.items() if name in state.nodes and self._differs(before)]
        affected = {number for name in moved for number in self.undo.common.links_of.get(name, ())}
        for number in sorted((affected | by_link.keys() | self._links_before.keys()) & state.links.keys()):
            with self._checking("links", number):
                self._put_link(number, self._refitted(number, by_link.get(number, [])))
        changed = ((state.links.get(number), before) for number, before in self._links_before.items())
        if self.rewires or any(a and b and a.link.node_names() != b.link.node_names() for a, b in changed):
            state.common = state.common._replace(links_of=links_by_node(state.links))

    def _differs(self, before: NodeEntry | None) -> bool:
        """A fed position that agrees with the node's course leaves its links alone."""
        anew = self._state.common.settings is not self.undo.common.settings
        return anew or before is None or before.node is not self._state.nodes[before.id.name].node

    def _refitted(self, number: int, settings: list[Setting]) -> LinkEntry:
        state, entry = self._state, self._state.links[number]
        nodes = _Nodes(state.nodes)
        if settings or any(self._budget_differs(name) for name in (entry.link.source, entry.link.target)):
            entry = changed_link(entry, settings, nodes, self._t_s)
        else:
            fitted(entry.link, nodes)
        before = self._links_before.get(number, state.links[number])
        entry = with_trace_started(entry, before, settings, self._t_s)
        if before and before.reference_db is not None and before.link.model == entry.link.model:
            return entry._replace(reference_db=before.reference_db if normalises(entry.link) else None)
        return entry._replace(reference_db=state.reference_db(entry.link, self._t_s))

    def _budget_differs(self, name: str) -> bool:
        if not (before := self._nodes_before.get(name)):
            return False
        old, new = before.node, self._state.nodes[name].node
        return (bool(old.transmit), bool(old.receive)) != (bool(new.transmit), bool(new.receive))

    def _link_new_nodes(self) -> None:
        first_life = self.undo.common.next_life
        if self._state.common.next_life > first_life:
            new = {name for name, entry in self._state.nodes.items() if entry.id.life >= first_life}
            for rule in self._shorthand.rules:
                with self._checking("links", self._state.common.next_link):
                    pairs = (pair for pair in ends_of(rule, self._state.groups(), strict=False) if new & set(pair))
                    self._add_links([rule | {"from": source, "to": target} for source, target in pairs])

    def _spell(self, setting: Setting) -> Iterator[tuple[int, Setting]]:
        """The links that a key names, each with its part of the key. Links are added and removed on the way."""
        key, (_, *steps), value = setting
        if not steps:
            yield from self._spell_list(value)
            return
        which, *steps = steps
        with self._checking("links", int(which) if which.isdecimal() else which):
            if not steps and value != REMOVE and which in ("+", str(self._state.common.next_link)):
                for table in value if isinstance(value, list) else [value]:
                    tables = self._shorthand.spell_link(table, self._state.groups())
                    yield from ((number, Setting(key, [], table)) for number, table in self._add_links(tables))
                return
            if not steps and value != REMOVE:
                value, *more = self._shorthand.spell_link(value, self._state.groups())
                if more or not isinstance(value, dict):
                    raise mistake('give it the table of one link, or "" to remove it')
            for number in self._links_named(which):
                if not steps and value == REMOVE:
                    self._put_link(number, None)
                    self.rewires = True
                else:
                    yield number, Setting(key, steps, value)

    def _spell_list(self, written: Any) -> Iterator[tuple[int, Setting]]:
        """The whole list, which must make the links that there are, in their order."""
        links, numbers = self._state.links, sorted(self._state.links)
        with self._checking("links"):
            listed = written if isinstance(written, list) else []
            tables = [one for table in listed for one in self._shorthand.spell_link(table, self._state.groups())]
            checked = list(zip(tables, map(resolve_link, tables), strict=True))
            returns = [(table, link.turned()) for table, link in checked if link.both_ways]
            ends = [(link.source, link.target) for _, link in checked + returns]
            if ends != [(links[number].link.source, links[number].link.target) for number in numbers]:
                raise mistake('must list the same links, with their ends. Add one as "links[+]", or set links[N] to ""')
        returned = iter(numbers[len(checked) :])
        for place, (number, (table, link)) in enumerate(zip(numbers, checked + returns, strict=True)):
            is_return = place >= len(checked)
            self._put_link(
                number, LinkEntry(table, link, is_return, next(returned) if link.both_ways and not is_return else None)
            )
            yield number, Setting("links", [], table)

    def _links_named(self, which: str) -> list[int]:
        """By number, as *, or as FROM>TO. A link brings its return link along."""
        links = self._state.links
        if which.isdecimal() and int(which) in links:
            numbers = [int(which)]
        elif which == "*" or ">" in which:
            ends = (which if ">" in which else "*>*").partition(">")[::2]
            sources, targets = (set(self._nodes_named(end.strip())) for end in ends)
            numbers = [
                at for at, entry in links.items() if entry.link.source in sources and entry.link.target in targets
            ]
            if not numbers:
                raise mistake("no link joins these nodes")
        elif which.isdecimal() and int(which) < self._state.common.next_link:
            raise mistake("this link has been removed")
        else:
            raise mistake(
                f"expected an index below {self._state.common.next_link}, * or FROM>TO. "
                'To add a link, set "links[+]" to its table'
            )
        returns = (links[number].return_number for number in numbers)
        return sorted({*numbers, *(number for number in returns if number is not None and number in links)})

    def _add_links(self, tables: list[Any]) -> list[tuple[int, Document]]:
        """Return links come after the others. Gives each new number with its table."""
        state, first = self._state, self._state.common.next_link
        if len(state.links) + len(tables) > MAX_LINKS:
            raise mistake(f"makes more links than the limit of {MAX_LINKS}")
        links, nodes = resolve_links(tables) if tables else [], _Nodes(state.nodes)
        returned = first + len(links)
        for number, (table, link) in enumerate(zip(tables, links, strict=True), first):
            self._put_link(number, LinkEntry(table, fitted(link, nodes), False, returned if link.both_ways else None))
            if link.both_ways:
                self._put_link(returned, LinkEntry(table, fitted(link.turned(), nodes), is_return=True))
                returned += 1
        state.common, self.rewires = state.common._replace(next_link=returned), self.rewires or bool(links)
        return [(number, state.links[number].table) for number in range(first, returned)]

    def _put_node(self, name: str, entry: NodeEntry | None) -> None:
        self._nodes_before.setdefault(name, self._state.nodes.get(name))
        self._state.restore(Patch(self._state.common, {name: entry}, {}))

    def _put_link(self, number: int, entry: LinkEntry | None) -> None:
        self._links_before.setdefault(number, self._state.links.get(number))
        self._state.restore(Patch(self._state.common, {}, {number: entry}))


class _Nodes(Mapping[str, Node]):
    """The nodes of some entries, without a copy of them all."""

    def __init__(self, entries: Mapping[str, NodeEntry]) -> None:
        self._entries = entries

    def __getitem__(self, name: str) -> Node:
        return self._entries[name].node

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)
