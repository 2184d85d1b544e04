"""Programs written for the release still run, and still find the keys that they read."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
from emulators import PATIENCE_S, receive

HERE = Path(__file__).parent
TOPICS = ("position/ue", "link/1", "clusters/1", "impulse_response/1", "health")


def python(*arguments):
    command = [sys.executable, "-P", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=5 * PATIENCE_S, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout


def typed_keys(value, path):
    """Lines such as `status.ports[input].samples: int`. Ports and recordings go by their direction."""
    yield f"{path}: {type(value).__name__}"
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from typed_keys(inner, f"{path}.{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from typed_keys(inner, f"{path}[{inner.get('direction', '') if isinstance(inner, dict) else ''}]")


def reported_keys(client):
    """Those of the status and of each topic, once samples have passed both ways and been recorded."""
    reports = {topic: client.telemetry(topic) for topic in TOPICS[:-1]}
    client.start_recording("received", "ue")
    for source, target in (("gnb", "ue"), ("ue", "gnb")):
        receiver = client.receiver(target)
        client.transmitter(source).send(np.ones(2000, np.complex64))
        receive(receiver, 2000)
    client.stop_recording()
    reports["health"] = client.telemetry("health")
    messages = {topic: reports[topic].receive().fields for topic in TOPICS} | {"status": client.status()}
    return {line for name, fields in messages.items() for line in typed_keys(fields, name)}


def test_a_client_script_runs_to_its_end_and_stops_the_emulator(serve, tmp_path):
    emulator = serve(HERE / "scenarios/client.toml", f"server.recordings={json.dumps(str(tmp_path))}")
    python(HERE / "client_script.py", emulator.control)
    emulator.finish()


def test_status_and_telemetry_keep_every_key_and_its_type(serve, tmp_path):
    emulator = serve(HERE / "scenarios/client.toml", f"server.recordings={json.dumps(str(tmp_path))}")
    assert set((HERE / "files/keys.txt").read_text().splitlines()) - reported_keys(emulator.client) == set()
    emulator.client.stop()
    emulator.finish()


def test_the_soak_benchmark_starts():
    assert "--minutes" in python("-m", "fadeline.benchmarks.soak", "--help")


def test_the_scale_benchmark_imports():
    """It has no --help, and running it would measure."""
    python("-c", "import fadeline.benchmarks.scale")
