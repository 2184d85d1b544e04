"""The record of a run: how it was started, what was changed, and its totals. From that it can be repeated."""

import hashlib
import os
import platform
import shlex
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path

from fadeline.emulator.wire import Fields
from fadeline.engine import Scenario, __version__
from fadeline.engine.scenario.change import Change, toml_value
from fadeline.engine.scenario.checking import document_of

# A program may read up to the ready line and no further. What follows must then fit in its pipe.
_CHANGES_BYTES = 2**15
_FAULTS = (
    "malformed_messages",
    "discontinuities",
    "filled_samples",
    "non_finite_samples",
    "clipped_samples",
    "underflowed_samples",
    "dropped_tags",
    "refused_connections",
    "ignored_samples",
)

Write = Callable[[str, Fields], int]
"""Takes an entry in words and as fields, and gives the length of the line that it wrote."""


class Journal:
    def __init__(self, write: Write) -> None:
        self._write, self._changes_bytes = write, 0

    def start(self, name: str, overrides: Sequence[str], scenario: Scenario, workers: int) -> None:
        """Without `workers`, the links run in the serving process."""
        versions = {"fadeline": __version__, "python": platform.python_version()}
        versions |= {package: version(package) for package in ("numpy", "scipy", "numba")}
        text = ", ".join(f"{package} {number}" for package, number in versions.items())
        digest = hashlib.sha256(Path(name).read_bytes()).hexdigest() if os.path.isfile(name) else None
        source = os.path.abspath(name) if digest else name
        settings = [word for one in overrides for word in ("--set", one)]
        settings += ["--workers", str(workers)] if workers > 1 else []
        command = shlex.join(["fadeline", "serve", source, "--seed", str(scenario.seed), *settings])
        fields: Fields = {"versions": versions, "seed": scenario.seed, "sha256": digest, "command": command}
        tables = "".join(f"{key} = {toml_value(value)}\n" for key, value in document_of(scenario).items())
        text += f"; seed {scenario.seed}" + (f"; the scenario's SHA-256 starts {digest[:12]}" if digest else "")
        text += f"; {workers} worker(s)" if workers else "; one process"
        fields |= {"workers": workers or 1, "scenario": tables}
        self._write(f"{text}; repeat with: {command}", {"event": "start", **fields})

    def ready(self, status: Fields, round_trips: Sequence[str]) -> None:
        for port in status["ports"]:
            where = f"{'on' if port['bound'] else 'connecting to'} {', '.join(port['addresses'])}"
            fields = {key: port[key] for key in ("name", "protocol", "socket", "bound", "addresses")}
            self._write(f"{port['name']}: {port['protocol']} {port['socket']} {where}", {"event": "port", **fields})
        for one in status["workers"]:
            fields = {key: one[key] for key in ("worker", "pid", "host")} | {"links": len(one["links"])}
            self._write(
                "worker {worker}: pid {pid} on {host}, {links} links".format(**fields), {"event": "worker", **fields}
            )
        for line in round_trips:
            self._write(line, {"event": "round_trip"})
        addresses: Fields = {
            key: status[key]["address"] for key in ("control", "telemetry", "metrics") if key in status
        }
        if url := addresses.get("metrics"):
            self._write(f"metrics: {url}metrics, health: {url}health", {"event": "metrics", "address": url})
        text = f"ready: control {addresses['control']}, telemetry {addresses['telemetry']}"
        self._write(text, {"event": "ready", **addresses})

    def change(self, sample_index: int, change: Change) -> None:
        if self._changes_bytes < _CHANGES_BYTES:
            entry = toml_value({"at_sample": sample_index, "fade_s": change.fade_s, "set": change.settings})
            self._note_change(f"change: {entry}", {"event": "change", "entry": entry})

    def seek(self, sample_index: int) -> None:
        if self._changes_bytes < _CHANGES_BYTES:
            self._note_change(f"seek: to sample {sample_index}", {"event": "seek", "sample_index": sample_index})

    def totals(self, status: Fields) -> None:
        for port in status["closed_ports"] + status["ports"]:
            counts = {key: port[key] for key in ("samples", "dropped_samples", *_FAULTS) if key in port}
            faults = "".join(f", {port[key]} {key.replace('_', ' ')}" for key in _FAULTS if port.get(key))
            text = f"{port['name']}: {port['samples']} samples, {port['dropped_samples']} dropped{faults}"
            self._write(text, {"event": "totals", "name": port["name"], **counts})
        awaited = "another transmitter or a worker" if status["workers"] else "another transmitter"
        for link in status["links"]:
            if count := link["queued_samples"]:
                text = f"links[{link['link']}]: {count} samples dropped, waiting for {awaited}"
                self._write(text, {"event": "totals", "link": link["link"], "dropped_samples": count})
        for link in status["removed_links"] + status["links"]:
            if count := link["missed_samples"]:
                text = f"links[{link['link']}]: {count} samples missed, while its worker was replaced"
                self._write(text, {"event": "totals", "link": link["link"], "missed_samples": count})

    def stopped(self) -> None:
        self._write("stopped", {"event": "stopped"})

    def _note_change(self, text: str, fields: Fields) -> None:
        self._changes_bytes += len(text) if len(text) >= _CHANGES_BYTES else self._write(text, fields)
        if self._changes_bytes >= _CHANGES_BYTES:
            text = "further changes are not logged. To keep them all, run `fadeline ctl save FILE` before stopping"
            self._write(text, {"event": "changes_left_out"})
