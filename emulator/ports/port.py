"""What input and output ports have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Protocol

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

Handlers = dict[Socket | int, Callable[[], object]]
"""What to call when a socket or a file descriptor is readable."""


class Transport(Protocol):
    """What carries a port's bytes."""

    addresses: list[str]
    sockets: list[Socket]

    def release(self, port: "Port") -> None:
        """Close what no other port uses."""


class Endpoints:
    """A port's ZeroMQ sockets, one for each address."""

    def __init__(
        self, plan: PortPlan[ports.Port], sockets: Sockets, kind: int, options: Options, *, watch: bool = False
    ) -> None:
        bind, raw = bool(plan.keys.bind), plan.keys.protocol == "raw"
        self._owner = sockets
        self.sockets: list[Socket] = []
        self.presences: list[Presence] = []
        self.addresses: list[str] = []
        try:
            for address in plan.keys.addresses:
                endpoint = sockets.open(plan.name, kind, address, options, bind=bind, raw=raw, watch=watch)
                self.sockets.append(endpoint.socket)
                self.presences += [endpoint.presence] if endpoint.presence else []
                self.addresses.append(endpoint.address)
        except UsageError:
            self._close()
            raise

    def release(self, port: "Port") -> None:
        self._close()

    def _close(self) -> None:
        self._owner.close([*self.sockets, *(presence.events for presence in self.presences)])


class Port(ABC):
    """One direction of a node, and the count of every sample that reaches it."""

    def __init__(self, plan: PortPlan[ports.Port], transport: Transport) -> None:
        keys = plan.keys
        self.name, self.node, self.antennas = plan.name, plan.node, plan.antennas
        self.silent_when_absent = plan.silent_when_absent
        self._faults = FaultLog(plan.name)
        self.plan, self._transport = plan, transport
        self.sockets = transport.sockets
        """Its ZeroMQ sockets for samples, if it has any."""

        self.events: Handlers = {}
        """Those that apply whether or not the stream has room."""

        self._description = {
            "name": self.name,
            "node": self.node,
            **keys.model_dump(include={"protocol", "socket", "format", "key", "tags"}),
            "bound": bool(keys.bind),
            "addresses": transport.addresses,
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
        self._transport.release(self)

    def _amplified(self, block: Samples) -> Samples:
        return block * np.float32(10 ** (self._gain_db / 20)) if self._gain_db else block
