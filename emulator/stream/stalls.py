"""Telling which port a stream is waiting for, and why."""

import math
import time

from fadeline.emulator.stream.leads import Leads
from fadeline.emulator.stream.wiring import Wiring

STALLED_S = 1.0


def stalls(wiring: Wiring, leads: Leads | None, is_busy: bool) -> dict[str, str]:
    """The ports that have kept a receiver still for a while. No input is blamed while the emulator `is_busy`."""
    waits: dict[str, str] = {}
    now_s = time.monotonic()
    for group in wiring.groups:
        if now_s - max((sink.moved_s for sink in group.sinks), default=math.inf) < STALLED_S:
            continue
        holding = [port for sink in group.sinks for port in sink.ports if port.holding]
        waits |= {port.name: str(port.holding) for port in holding}
        if not is_busy and not any(port.full or not port.plan.keys.is_for_radio for port in holding):
            last = min((one.transmitter.position for one in group.sources), default=0)
            for port in (one.port for one in group.sources if one.transmitter.position == last):
                if not port.connected and not port.silent_when_absent:
                    waits[port.name] = "no peer is connected"
                elif (port.is_present or not port.silent_when_absent) and now_s - port.connected_s >= STALLED_S:
                    waits[port.name] = "its peer sends nothing"
    for (source, sink), (_, other) in leads.stuck(now_s) if leads else ():
        if source.port.name in waits:
            waits[source.port.name] += (
                f". If it waits for samples, its lead and that of nodes.{other.receiver.name} are too short for"
                f" compensate_latency, which needs {sink.held_back + other.held_back} samples in all"
            )
    for node in wiring.sources.keys() & wiring.sinks.keys() if leads else ():
        sink, port = wiring.sinks[node], wiring.sources[node].port
        if sink.count > 0 and port.is_present and not port.samples_of_peer and port.name in waits:
            waits[port.name] += f". If it reads before it sends: compensate_latency holds {sink.held_back} back"
    return waits
