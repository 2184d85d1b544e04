"""Whether a link is cut so that it can be filtered together with others, which costs more where it is not."""

from collections.abc import Callable, Iterable

from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.nodes.node import Node

_LEAST_OTHERS = 2  # two links save hardly more transforms than their parabolas cost
_MOST_PAIRS = 16  # a larger link shares transforms among its own antennas


def has_company(link: Link, links: Iterable[Link], node_named: Callable[[str], Node]) -> bool:
    """Whether enough of `links` have one end, but not both, in common with it.

    It must not depend on which links a process carries: a link's output depends on it, within its accuracy.
    """
    source, target = node_named(link.source), node_named(link.target)
    if link.threads > 1 or source.array.antennas * target.array.antennas > _MOST_PAIRS:
        return False
    beside = into = 0
    for other in links:
        if other.source == link.source:
            beside += other.target != link.target
        elif other.target == link.target:  # a clock gives its link another latency, so it is filtered apart
            into += bool(node_named(other.source).clock) == bool(source.clock)
        if max(beside, into) >= _LEAST_OTHERS:
            return True
    return False
