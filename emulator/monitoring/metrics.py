"""An emulator's status in Prometheus' text format."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from fadeline.emulator.monitoring.http import Reply
from fadeline.emulator.wire import Fields
from fadeline.engine.scenario.reading.extras import require

_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

# A report's key, and its metric's name and help. A name that ends in _total is a counter.
_EMULATOR = {
    "uptime_s": ("uptime_seconds", "Wall-clock time since the ports opened."),
    "real_time_factor": ("real_time_factor", "Seconds of samples for each second, on the slowest link."),
    "slipped_s": ("slipped_seconds_total", "How far a paced stream's clock has been set back."),
    "refused_requests": ("refused_requests_total", "Control requests that were refused."),
    "refused_connections": ("refused_connections_total", "Handshakes with a key that is not allowed."),
    "paused": ("paused", "1 while the emulator is paused."),
    "skipped_reports": ("skipped_reports_total", "Telemetry reports that the emulator left out."),
}
_LINK = {
    "sample_index": ("link_samples_total", "The sample index that the link has reached."),
    "missed_samples": ("link_missed_samples_total", "Samples for which it was silent, as its worker was replaced."),
    "filtering_s": ("link_filtering_seconds_total", "Wall-clock time spent in the channel."),
    "real_time_factor": ("link_real_time_factor", "Seconds of samples for each second."),
    "power_db": ("link_power_db", "The power of the rays."),
    "snr_db": ("link_snr_db", "The signal-to-noise ratio, for a link with noise."),
    "received_dbm": ("link_received_dbm", "The power at one antenna while the transmitter is on."),
    "sinr_db": ("link_sinr_db", "The same, against the noise and the receiver's other transmitters."),
    "duty_cycle": ("link_duty_cycle", "The part of the time for which the transmitter is on."),
    "delay_spread_s": ("link_delay_spread_seconds", "RMS delay spread."),
    "doppler_spread_hz": ("link_doppler_spread_hertz", "RMS Doppler spread."),
}
_WORKER = {
    "is_working": ("worker_up", "1 while the worker runs its links."),
    "cpu_s": ("worker_cpu_seconds_total", "CPU time of all its processes so far."),
    "restarts": ("worker_restarts_total", "Times that it has been launched again."),
    "missed_samples": ("worker_missed_samples_total", "Samples that its links have missed, summed over the links."),
}
_TERMINAL = {
    "received_dbm": ("terminal_received_dbm", "What a terminal receives from its best cell."),
    "sinr_db": ("terminal_sinr_db", "The SINR of its best cell."),
}
_BEST_CELL = {"is_best": ("terminal_best_cell", "1, for the cell that a terminal hears best.")}
_PORT = {
    "samples": ("port_samples_total", "Samples passed, per antenna."),
    "dropped_samples": ("port_dropped_samples_total", "Samples lost in the emulator."),
    "malformed_messages": ("port_malformed_messages_total", "Messages that could not be read."),
    "discontinuities": ("port_discontinuities_total", "Gaps and repeats in the sample index."),
    "filled_samples": ("port_filled_samples_total", "Zeros that stood in for a gap or an absent peer."),
    "non_finite_samples": ("port_non_finite_samples_total", "NaN and infinite samples."),
    "disconnections": ("port_disconnections_total", "Times that the peer has left."),
    "clipped_samples": ("port_clipped_samples_total", "Samples beyond full scale."),
    "underflowed_samples": ("port_underflowed_samples_total", "Samples that were rounded to zero."),
    "dropped_tags": ("port_dropped_tags_total", "Stream tags that were not passed on."),
    "queued_samples": ("port_queued_samples", "Samples waiting in the port."),
    "level_dbfs": ("port_level_dbfs", "Recent mean power."),
    "active_dbfs": ("port_active_dbfs", "Recent mean power on an input, while its radio transmits."),
    "duty_cycle": ("port_duty_cycle", "The part of the time for which it does."),
    "waited_for": ("port_waited_for", "1 while the stream waits for this port."),
}


class Metrics:
    def __init__(self, look: Callable[[], tuple[Fields | None, Sequence[Fields]]]) -> None:
        """`look` gives the status, or None if there is no current one, and what is known of the terminals."""
        self._look = look
        self._library, self._core = (require(f"prometheus_client{part}", "metrics") for part in ("", ".core"))

    def page(self, query: str) -> Reply:
        return Reply(_CONTENT_TYPE, self._library.generate_latest(self))

    def collect(self) -> Iterator[Any]:
        """Without an emulator there is only `fadeline_up 0`: stale values would hide the outage."""
        health, terminals = self._look()
        yield self._core.GaugeMetricFamily("fadeline_up", "1 while the emulator answers.", value=int(bool(health)))
        if health:
            ports = [port | {"waited_for": port["name"] in health.get("waiting_for", ())} for port in health["ports"]]
            yield from self._families(_EMULATOR, {}, [health | health["control"] | health["telemetry"]])
            yield from self._families(_LINK, {"link": "link", "from": "from", "to": "to"}, health["links"])
            workers = [one | {"is_working": one["state"] == "working"} for one in health.get("workers", ())]
            yield from self._families(_WORKER, {"worker": "worker"}, workers)
            served = [one | {"is_best": 1} for one in terminals if one["cell"] is not None]
            yield from self._families(_TERMINAL, {"node": "name"}, served)
            yield from self._families(_BEST_CELL, {"node": "name", "cell": "cell"}, served)
            yield from self._families(_PORT, {"port": "name", "node": "node", "direction": "direction"}, ports)

    def _families(
        self, metrics: Mapping[str, tuple[str, str]], labels: Mapping[str, str], rows: Sequence[Fields]
    ) -> Iterator[Any]:
        for key, (name, explanation) in metrics.items():
            kind = self._core.CounterMetricFamily if name.endswith("_total") else self._core.GaugeMetricFamily
            family = kind(f"fadeline_{name}", explanation, labels=list(labels))
            for row in rows:
                if row.get(key) is not None:
                    family.add_metric([str(row[label]) for label in labels.values()], float(row[key]))
            yield family
