"""Whether a link is cut so that it can be filtered together with others, which costs more where it is not."""

from collections.abc import Iterable

from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.schema import Scenario

_LEAST_OTHERS = 3  # fewer save hardly more transforms than their parabolas cost
_MOST_PAIRS = 16  # a larger link shares transforms among its own antennas


def has_company(scenario: Scenario, link: Link, links: Iterable[Link]) -> bool:
    """Whether enough of `links` have one end, but not both, in common with it.

    It must not depend on which links a process carries: a link's output depends on it, within its accuracy.
    """
    ends = scenario.nodes[link.source], scenario.nodes[link.target]
    if link.threads > 1 or ends[0].array.antennas * ends[1].array.antennas > _MOST_PAIRS:
        return False
    beside = into = 0
    for other in links:
        beside += other.source == link.source and other.target != link.target
        into += other.target == link.target and other.source != link.source
        if max(beside, into) >= _LEAST_OTHERS:
            return True
    return False
