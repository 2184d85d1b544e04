"""One table that stands for many links: its ends are groups, patterns or lists of nodes."""

from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any

from fadeline.engine.scenario.reading.table import mistake, suggestion

MAX_LINKS = 100_000

Groups = Mapping[str, tuple[str, ...]]
"""Each node, in order, with the names of the groups that it belongs to."""


def nodes_named(pattern: str, nodes: Groups) -> list[str]:
    """A node, a group's members, or the nodes that fit a pattern with * and ?."""
    if pattern in nodes:
        return [pattern]
    wild = "*" in pattern or "?" in pattern
    return [name for name, groups in nodes.items() if pattern in groups or (wild and fnmatchcase(name, pattern))]


def is_plain(table: Any, nodes: Groups) -> bool:
    """Whether a table is one link between two nodes, or too faulty to be anything else."""
    if not isinstance(table, dict) or not all(isinstance(table.get(end), str | list) for end in ("from", "to")):
        return True
    return all(isinstance(table[end], str) and table[end] in nodes for end in ("from", "to"))


def ends_of(table: Mapping[str, Any], nodes: Groups, *, strict: bool = True) -> Iterator[tuple[str, str]]:
    """Every pair of a sender and another node. If `strict`, a name that fits no node is a mistake."""
    sources, targets = (_end(table, end, nodes, strict) for end in ("from", "to"))
    made: set[tuple[str, str]] = set()
    for source in sources:
        for target in targets:
            if source != target and not (table.get("both_ways") is True and (target, source) in made):
                made.add((source, target))
                if len(made) > MAX_LINKS:
                    raise mistake(f"makes more links than the limit of {MAX_LINKS}")
                yield source, target
    if strict and not made:
        raise mistake("makes no link, as a node is not linked to itself", "to")


def _end(table: Mapping[str, Any], end: str, nodes: Groups, strict: bool) -> list[str]:
    names: list[str] = []
    for pattern in table[end] if isinstance(table[end], list) else [table[end]]:
        if not isinstance(pattern, str):
            raise mistake(f"should be the name of a node or a group; got {pattern!r:.60}", end)
        if not (found := nodes_named(pattern, nodes)) and strict:
            raise mistake(unknown_node(pattern, nodes), end)
        names += found
    return list(dict.fromkeys(names))


def unknown_node(name: str, nodes: Groups) -> str:
    known = {*nodes, *(group for groups in nodes.values() for group in groups)}
    return f"no node is named {name!r}. {suggestion(name, known)}"
