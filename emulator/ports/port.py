"""What input and output ports have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from fadeline.emulator.ports.levels import LevelMeter
from fadeline.emulator.ports.plan import PortPlan
from fadeline.emulator.ports.presence import Presence
from fadeline.emulator.ports.sockets import Options, Socket, Sockets
from fadeline.emulator.wire import Fields
from fadeline.emulator.wire.faults import FaultLog
from fadeline.emulator.wire.framing import Framing
from fadeline.engine.numerics.arrays import Samples
from fadeline.engine.scenario.nodes import ports
from fadeline.offline.errors import UsageError

Handlers = dict[Socket, Callable[[], object]]
"""What to call when a socket is readable."""


class Port(ABC):
    """A node's sockets, one for each address, and the count of every sample that reaches them."""

    def __init__(
        self, plan: PortPlan[ports.Port], sockets: Sockets, kind: int, options: Options, *, watch: bool = False
    ) -> None:
        keys = plan.keys
        self.name, self.node, self.antennas = plan.name, plan.node, plan.antennas
        self.silent_when_absent = plan.silent_when_absent
        self._faults = FaultLog(plan.name)
        bind, raw = bool(keys.bind), keys.protocol == "raw"
        self.plan, self._owner = plan, sockets
        self._sockets: list[Socket] = []
        self._presences: list[Presence] = []
        addresses = []
        try:
            for address in keys.addresses:
                endpoint = sockets.open(plan.name, kind, address, options, bind=bind, raw=raw, watch=watch)
                self._sockets.append(endpoint.socket)
                self._presences += [endpoint.presence] if endpoint.presence else []
                addresses.append(endpoint.address)
        except UsageError:
            Port.close(self)
            raise
        self._description = {
            "name": self.name,
            "node": self.node,
            **keys.model_dump(include={"protocol", "socket", "format", "key", "tags"}),
            "bound": bind,
            "addresses": addresses,
            "antennas": self.antennas,
        }
        self._framing = Framing.of(self._description)
        self._gain_db = keys.gain_db
        self._meter = LevelMeter()
        self.samples = 0
        self.dropped_samples = 0

    @property
    @abstractmethod
    def queued_samples(self) -> int: ...

    def status(self) -> Fields:
        return self._description | {
            "samples": self.samples,
            "queued_samples": self.queued_samples,
            "dropped_samples": self.dropped_samples,
            "level_dbfs": self._meter.level_dbfs,
        }

    def close(self) -> None:
        """What it still holds counts as dropped."""
        self._owner.close([*self._sockets, *(presence.events for presence in self._presences)])

    def _amplified(self, block: Samples) -> Samples:
        return block * np.float32(10 ** (self._gain_db / 20)) if self._gain_db else block
