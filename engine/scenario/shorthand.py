"""A scenario's defaults, groups and patterns, spelt out as a table for each node and each link."""

from typing import Any

from fadeline.engine.scenario.links.patterns import MAX_LINKS, Groups, ends_of, is_plain
from fadeline.engine.scenario.nodes.groups import MAX_NODES, Roster, refined
from fadeline.engine.scenario.reading.errors import Place, checking
from fadeline.engine.scenario.reading.overrides import Document
from fadeline.engine.scenario.reading.table import mistake
from fadeline.engine.scenario.schema import Defaults


class Shorthand:
    """What is not a table or a list where one belongs is left out here, for the schema to refuse."""

    def __init__(self, document: Document, source: str) -> None:
        """`source` is what errors call the scenario."""
        with checking(source, "defaults"):
            self._defaults = Defaults.model_validate(document.get("defaults", {}))
        nodes, links = document.get("nodes"), document.get("links")
        written = nodes if isinstance(nodes, dict) else {}
        self.roster = Roster(written, self._defaults.nodes, document.get("seed", 1), source)
        self.nodes = {member.name: member for member in self.roster.members()}
        groups = {name: member.groups for name, member in self.nodes.items()}
        self._written_links = links if isinstance(links, list) and groups else []

        self.links: list[tuple[int, Any]] = []
        """Each link's table, after the index of the written one that it comes from. Return links are not here."""

        self.rules: list[Document] = []
        """The written tables that have groups or patterns. They also apply to nodes that are added during a run."""

        for index, table in enumerate(self._written_links):
            with checking(source, "links", index):
                self.links += [(index, one) for one in self.spell_link(table, groups)]
                if len(self.links) > MAX_LINKS:
                    raise mistake(f"makes more links than the limit of {MAX_LINKS}")
            if not is_plain(whole := refined(self._defaults.links, table), groups):
                self.rules.append(whole)
        with checking(source, "nodes"):
            if len(self.nodes) > MAX_NODES:
                raise mistake(f"{len(self.nodes)} nodes are more than the limit of {MAX_NODES}")

    def spell_link(self, written: Any, nodes: Groups) -> list[Any]:
        table = refined(self._defaults.links, written)
        if is_plain(table, nodes):
            return [table]
        return [table | {"from": source, "to": target} for source, target in ends_of(table, nodes)]

    def written_at(self, place: Place) -> Place:
        """Where a key of the spelt-out scenario was written."""
        kind, which, key, *_ = (*place, None, None, None)
        if kind == "nodes" and which in self.nodes and key is not None:
            return *self.roster.place_of(self.nodes[str(which)], key), *place[2:]
        if kind == "links" and isinstance(which, int) and which < len(self.links):
            index = self.links[which][0]
            if key in self._defaults.links and key not in self._written_links[index]:
                return "defaults", "links", *place[2:]
            return "links", index, *place[2:]
        return place
