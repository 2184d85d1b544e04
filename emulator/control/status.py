"""What the status says of the stream. It is read on the stream's thread, so all its figures are of one moment."""

import time

from fadeline.emulator.stream.links import ServedLink, ServedLinks
from fadeline.emulator.stream.loop import Loop
from fadeline.emulator.stream.wiring import Wiring
from fadeline.emulator.wire import Fields
from fadeline.emulator.workers.sums import RemoteLink
from fadeline.engine.network.levels import link_levels, reception_at
from fadeline.engine.network.mesh import Mesh
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.timeline.timeline import version_at


def stream_status(mesh: Mesh, wiring: Wiring, loop: Loop, served: ServedLinks) -> Fields:
    now_s = time.monotonic()
    mesh.catch_up()
    links = {at: _link_status(link, now_s, mesh) for at, link in served.by_number().items() if link.exists}
    sent = {one.transmitter.name: one.port.sent for one in wiring.sources.values() if one.port.taken}
    receivers = {}
    for receiver in (sink.receiver for sink in wiring.sinks.values() if sink.receiver.start <= mesh.now):
        levels = link_levels(mesh, receiver, sent)
        reception, noise_dbfs = reception_at(mesh, receiver, levels), receiver.front_end.current.noise_dbfs
        clocks = (receiver, *(mesh.transmitters[source] for source in {link.source for link in receiver.links}))
        receivers[receiver.name] = {
            "noise_dbfs": noise_dbfs,
            "clipped_samples": receiver.quantiser.current.clipped_samples,
            "clock_slips": sum(one.front_end.current.clock_slips for one in clocks),
        } | reception
        for number in levels.keys() & links.keys():
            heard = reception["transmitters"][links[number]["from"]]
            links[number] |= {key: value for key, value in heard.items() if value is not None}
            if noise_dbfs is not None:
                links[number]["snr_db"] = levels[number].active_dbfs - noise_dbfs
    stated: dict[object, Fields] = {one.port: _stated(one.transmitter.keys) for one in wiring.sources.values()}
    return {
        "slipped_s": max((sink.pacer.slipped_s for sink in wiring.sinks.values() if sink.pacer), default=0.0),
        "real_time_factor": min((link["real_time_factor"] for link in links.values()), default=0.0),
        "paused": loop.paused,
        "waiting_for": list(loop.waiting_for()),
        "receivers": receivers,
        "links": list(links.values()),
        "ports": [port.status() | stated.get(port, {}) for port in wiring.ports],
        "closed_ports": list(wiring.closed),
    }


def _stated(node: Node) -> Fields:
    return {"role": node.role, "power_dbm": node.transmit.power_dbm if node.transmit else None}


def _link_status(link: ServedLink, now_s: float, mesh: Mesh) -> Fields:
    return {
        "link": link.part.number,
        "from": link.part.source.name,
        "to": link.part.target.name,
        "model": version_at(link.history, link.sample_index).keys.model,
        "sample_index": link.sample_index,
        "latency_samples": link.latency_samples,
        "queued_samples": link.running.sent - link.running.position if link.running else 0,
        "missed_samples": link.running.missed_samples if isinstance(link.running, RemoteLink) else 0,
        "filtering_s": link.running.filtering_s if link.running else 0.0,
        "real_time_factor": link.samples_per_s(now_s) / mesh.sample_rate_hz,
    }
