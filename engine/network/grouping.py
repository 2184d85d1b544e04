"""Which links are filtered together. Those with a common transmitter or receiver can share its transforms."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from fadeline.engine.filtering.bank import MOST_BLOCKS
from fadeline.engine.network.link import RunningLink
from fadeline.engine.timeline.state import NodeId

_MOST_PAIRS = 64  # more save few transforms, and spill from the cache


def together(links: Iterable[RunningLink]) -> Iterator[list[RunningLink]]:
    """Sets of links at one position, with one link from each of some transmitters to each of some receivers."""
    into: dict[tuple[int, NodeId], dict[NodeId, RunningLink]] = {}
    for link in links:
        if link.may_share and link.source not in (sources := into.setdefault((link.position, link.target), {})):
            sources[link.source] = link
        else:
            yield [link]
    alike: dict[tuple[int, frozenset[NodeId]], list[dict[NodeId, RunningLink]]] = {}
    for (position, _), sources in into.items():
        alike.setdefault((position, frozenset(sources)), []).append(sources)
    for rows in alike.values():
        yield from _tiles(rows)


def _tiles(rows: Sequence[Mapping[NodeId, RunningLink]]) -> Iterator[list[RunningLink]]:
    """`rows` hold each receiver's links, by their transmitter."""
    sources = list(rows[0])
    receiving = [row[sources[0]].antennas[0] for row in rows]
    sending = [rows[0][source].antennas[1] for source in sources]
    fewer, more = sorted((receiving, sending), key=sum)
    narrow = _pieces(fewer, math.isqrt(_MOST_PAIRS))
    wide = _pieces(more, min(MOST_BLOCKS, _MOST_PAIRS // max(sum(fewer[piece]) for piece in narrow)))
    for some_rows in narrow if fewer is receiving else wide:
        for some_sources in wide if fewer is receiving else narrow:
            yield [row[source] for row in rows[some_rows] for source in sources[some_sources]]


def _pieces(antennas: Sequence[int], most: int) -> list[slice]:
    """Cut a list of nodes evenly, into pieces of about `most` antennas or fewer."""
    count = min(math.ceil(sum(antennas) / max(most, 1)), len(antennas))
    return [slice(len(antennas) * piece // count, len(antennas) * (piece + 1) // count) for piece in range(count)]
