"""What the ports that give out a node's samples have in common: level, tags and holding the stream back."""

import heapq
from abc import abstractmethod
from collections.abc import Callable
from itertools import count

from fadeline.emulator import wire
from fadeline.emulator.ports.levels import energy, limit_to_full_scale
from fadeline.emulator.ports.plan import PortPlan
from fadeline.emulator.ports.port import Port, Transport
from fadeline.emulator.ports.subscriptions import Subscriptions
from fadeline.emulator.wire.tags import Tag
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.scenario.nodes.ports import OutputPort

RADIO_QUEUE_SAMPLES = 2**21

_TAG_QUEUE_BYTES = 2**25
_TAG_OVERHEAD_BYTES = 200


class Output(Port):
    def __init__(self, plan: PortPlan[OutputPort], transport: Transport) -> None:
        super().__init__(plan, transport)
        self._fixed_point = plan.keys.fixed_point or plan.keys.format == "ci16"
        self._tags: list[list[tuple[int, int, bytes]]] = [[] for _ in transport.addresses]
        self._tag_order = count()
        self._tag_bytes = 0
        self.subscriptions: list[Subscriptions] = []
        self.holding: str | None = None
        """Why the stream is waiting for this port, while it is."""

        self.full = False
        """Whether the stream must take no more input for now."""

        self.with_channel: Callable[[list[wire.Frame], int, int], list[wire.Frame]] | None = None
        """Adds the true channel to a native message, given its first sample's index and its number of samples."""

        self.clipped_samples = 0
        self.underflowed_samples = 0
        self.dropped_tags = 0

    @property
    def is_awaited(self) -> bool:
        """Whether its peer is known to wait for samples."""
        return False

    def status(self) -> wire.Fields:
        counts = ("clipped_samples", "underflowed_samples", "dropped_tags")
        return super().status() | {"direction": "output"} | {name: getattr(self, name) for name in counts}

    @abstractmethod
    def send(self, block: Samples, sample_index: int) -> None:
        """Send or queue a block, (antenna, sample), that nobody changes afterwards, or else count it as dropped."""

    def try_again(self) -> None:
        """Called every few milliseconds while the port is `full`."""

    @abstractmethod
    def give_up(self) -> None:
        """Count what is still queued as dropped."""

    def close(self) -> None:
        self.give_up()
        super().close()

    def add_tag(self, lane: int, tag: Tag) -> None:
        """Keep a tag for its stream sample, on the address with this number or else on the last."""
        if not self._framing.tags:
            return
        if self._tag_bytes > _TAG_QUEUE_BYTES:
            self.dropped_tags += 1
            self._faults.note("dropping tags", f"more than {_TAG_QUEUE_BYTES >> 20} MiB wait for their samples")
            return
        self._tag_bytes += len(tag.body) + _TAG_OVERHEAD_BYTES
        heapq.heappush(self._tags[min(lane, len(self._tags) - 1)], (tag.offset, next(self._tag_order), tag.body))

    def _take_tags(self, lane: int, first: int, samples: int, sample_index: int) -> list[Tag]:
        """The tags on these stream samples, counted so that the first is `sample_index`. Older ones are dropped."""
        waiting, tags = self._tags[lane], []
        while waiting and waiting[0][0] < first + samples:
            offset, _, body = heapq.heappop(waiting)
            self._tag_bytes -= len(body) + _TAG_OVERHEAD_BYTES
            if offset < first:
                self.dropped_tags += 1
            else:
                tags.append(Tag(offset - first + sample_index, body))
        return tags

    def _drop_tags(self, until: int) -> None:
        """Those before a stream sample, whose samples have been dropped."""
        for lane in range(len(self._tags)):
            self._take_tags(lane, until, 0, 0)

    def _at_wire_level(self, block: Samples) -> Samples:
        block = self._amplified(block)
        if not block.flags.c_contiguous:
            block = block.copy()
        self._meter.add(energy(block), block.size)
        if self._fixed_point:
            block, clipped, lost = limit_to_full_scale(block)
            self._count_clipped(clipped, block.size)
            self.underflowed_samples += lost
            if 2 * lost > block.size:  # any signal passes near zero now and then
                self._faults.note("underflow", f"{lost} of {block.size} samples round to zero in int16. Raise gain_db")
        return block

    def _count_clipped(self, clipped: int, size: int) -> None:
        if clipped:
            self.clipped_samples += clipped
            self._faults.note("clipping", f"{clipped} of {size} samples exceed full scale. Lower gain_db")
