"""Which reports are due. They fall on fixed sample indices, as each link's stream passes them."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

from fadeline.emulator.stream.links import ServedLink, ServedLinks
from fadeline.emulator.telemetry.known import LinkAt, NodeAt
from fadeline.emulator.telemetry.network import LEVELS, NetworkOrder
from fadeline.emulator.telemetry.reports import Order
from fadeline.engine.network.mesh import Mesh
from fadeline.engine.timeline.timeline import version_at

LINK_KINDS = ("link", "rays", "clusters", "impulse_response", "sib19")

_MAX_BACKLOG = 256
_ORDERS_AT_ONCE = 16


@dataclass
class _Watched:
    link: ServedLink
    next_instant: int
    kinds: tuple[str, ...] = ()
    nodes: tuple[str, ...] = ()
    follows: bool = False


class Orders:
    """For the stream's thread, to which it costs a few microseconds for each report."""

    def __init__(self, mesh: Mesh, links: ServedLinks, rate_hz: float) -> None:
        self._mesh, self._histories, self._links = mesh, mesh.timeline.histories, links
        self._interval = max(round(mesh.sample_rate_hz / rate_hz), 1)
        self._watched: dict[int, _Watched] = {}
        self._wanted: Callable[[str], bool] = lambda topic: False
        self._listed: dict[int, ServedLink] = {}
        self._into: dict[object, list[ServedLink]] = {}
        self.skipped_reports = 0

    @property
    def links(self) -> int:
        """How many there are. Any thread may ask."""
        return len(self._listed)

    def watch(self, wanted: Callable[[str], bool]) -> None:
        """From now on, report the topics that are `wanted`. A node's position goes with the first of its links."""
        self._wanted, old, self._listed = wanted, self._watched, self._links.by_number()
        known = {link for links in self._into.values() for link in links}
        self._watched, self._into, placed = {}, {}, set[object]()
        for number, link in self._listed.items():
            self._into.setdefault(link.part.target, []).append(link)
            ends = sorted({link.part.source, link.part.target} - placed)
            placed.update(ends)
            kinds = tuple(kind for kind in LINK_KINDS if wanted(f"{kind}/{number}"))
            nodes = tuple(node.name for node in ends if wanted(f"position/{node.name}"))
            if kinds or nodes:
                if not (one := old.get(number)) or one.link is not link:
                    one = _Watched(
                        link, self._instants_before(link.start if old and link not in known else link.sample_index)
                    )
                    link.sought = None
                one.kinds, one.nodes = kinds, nodes
                self._watched[number] = one

    def due(self) -> tuple[list[Order], frozenset[int]]:
        """Some of the oldest orders that are due, and the numbers of all links."""
        if self._listed is not self._links.by_number():
            self.watch(self._wanted)
        behind = sorted((one.next_instant, at) for at, one in self._watched.items() if self._backlog(one, _MAX_BACKLOG))
        orders: list[Order] = []
        for _, number in behind[:_ORDERS_AT_ONCE]:
            one = self._watched[number]
            for _ in range(min(self._backlog(one, _MAX_BACKLOG), max(_ORDERS_AT_ONCE // len(behind), 1))):
                orders += self._order(one)
        return orders, frozenset(self._listed if orders else ())

    def of_network(self, topics: tuple[str, ...]) -> tuple[NetworkOrder, frozenset[int]]:
        """The network as it stands now, and the numbers of all links."""
        served = self._links.by_number()
        now = max(self._mesh.now, 0 if all(link.running for link in served.values()) else self._links.clock())
        nodes, named = [], (part[1] for part in self._histories if part[0] == "receiving")
        for node in sorted(named, key=attrgetter("life")):
            start, keys, layers = version_at(self._histories["receiving", node], now)
            if layers and start <= now:
                nodes.append(NodeAt(node.name, keys, getattr(layers[-1].recipe, "noise_dbfs", None)))
        links = [self._link_at(link, now) for link in served.values()] if LEVELS in topics else []
        stated = [link for link in links if link and link.sent_dbfs is not None]
        when = now // self._interval, self._interval, now, self._mesh.sample_rate_hz
        return NetworkOrder(topics, *when, nodes, stated), frozenset(served)

    def skip_all(self) -> None:
        for one in self._watched.values():
            self._backlog(one, 0)

    def _backlog(self, one: _Watched, most: int) -> int:
        """How many instants the stream has passed since the last one reported, after skipping all beyond `most`."""
        if one.link.sought is not None:
            one.next_instant, one.follows, one.link.sought = self._instants_before(one.link.sought), False, None
        backlog = max(self._instants_before(one.link.sample_index) - one.next_instant, 0)
        if backlog > most:
            one.next_instant += backlog - most
            self.skipped_reports += backlog - most
        return min(backlog, most)

    def _instants_before(self, sample_index: int) -> int:
        return -(-sample_index // self._interval)

    def _order(self, one: _Watched) -> list[Order]:
        sample_index, follows = one.next_instant * self._interval, one.follows
        one.next_instant, one.follows = one.next_instant + 1, True
        receiving = self._histories.get(("receiving", one.link.part.target))
        if not receiving or (own := self._link_at(one.link, sample_index)) is None:
            return []
        node, rivals = version_at(receiving, sample_index), []
        if node.keys.receive and own.sent_dbfs is not None and "link" in one.kinds:
            others = (
                self._link_at(link, sample_index) for link in self._into[one.link.part.target] if link is not one.link
            )
            rivals = [link for link in others if link and link.sent_dbfs is not None]
        noise_dbfs = getattr(node.layers[-1].recipe, "noise_dbfs", None)
        return [Order(sample_index, own, one.kinds, one.nodes, follows, tuple(rivals), noise_dbfs, node.keys.receive)]

    def _link_at(self, link: ServedLink, sample_index: int) -> LinkAt | None:
        version, sending = version_at(link.history, sample_index), self._histories.get(("sending", link.part.source))
        if sample_index < link.start or not version.layers or not sending:
            return None
        transmit = version_at(sending, sample_index).keys.transmit
        return LinkAt(
            number=link.part.number,
            source=link.part.source.name,
            target=link.part.target.name,
            scenario=version.channel.scenario,
            offset_db=version.keys.gain_offset_db,
            gain=version.layers[-1].gain,
            sent_dbfs=transmit.level_dbfs if transmit else None,
            latency_samples=link.latency_samples,
            padding_samples=link.padding_samples,
        )
