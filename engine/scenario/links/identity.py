"""The keys of a link that changes nothing."""

from collections.abc import Iterator, Mapping

from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.nodes.node import Node


class IdentityLink(Link):
    mechanism = "identity"

    def mistakes(self, nodes: Mapping[str, Node]) -> Iterator[tuple[str, str]]:
        sent, received = nodes[self.source].array.antennas, nodes[self.target].array.antennas
        if sent != received:
            yield "model", f"needs as many antennas at each end, not {sent} and {received}"


LINK = IdentityLink
