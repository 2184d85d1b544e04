"""Recordings, exports and statistics written by the release still open, and still describe today's channel."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from emulators import assert_same_signal, fadeline

from fadeline.emulator.export import SionnaExamples
from fadeline.engine import Channel, load_scenario
from fadeline.engine.statistics import analyse

FILES = Path(__file__).parent / "files"


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {toml(inner)}' for key, inner in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value)


def scenario_of(tables, folder):
    path = folder / "stored.toml"
    path.write_text("".join(f"{key} = {toml(value)}\n" for key, value in tables.items()))
    return load_scenario(path)


def read_export(kind, folder):
    """The channel that an export's attributes describe, and all of its data sets."""
    with h5py.File(FILES / f"{kind}.h5") as file:
        channel = Channel(scenario_of(json.loads(file.attrs["scenario"]), folder), link=int(file.attrs["link"]))
        assert channel.latency_samples == file.attrs["latency_samples"]
        return channel, {name: file[name][()] for name in file}


def leaves(value, path=""):
    if not isinstance(value, dict | list):
        return {path: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {where: leaf for key, inner in parts for where, leaf in leaves(inner, f"{path}/{key}").items()}


def test_apply_reads_a_recording_whole(tmp_path):
    two_antennas = [f"--set=nodes.{node}.array.elements=2" for node in ("gnb", "ue")]
    as_recorded = ["--set=sample_rate_hz=1e6", "--set=carrier_hz=2e9", *two_antennas]
    result = fadeline("apply", "identity", FILES / "recording.sigmf-meta", tmp_path / "out.cf32", *as_recorded)
    assert (result.returncode, result.stderr) == (0, "")
    assert (tmp_path / "out.cf32").read_bytes() == (FILES / "recording.sigmf-data").read_bytes()


def test_the_scenario_in_a_rays_export_gives_its_rays(tmp_path):
    channel, stored = read_export("rays", tmp_path)
    rays = [channel.rays_at(t_s) for t_s in stored["time_s"]]
    for name in ("gain", "delay_s", "doppler_hz", "cluster_id"):
        assert_same_signal(np.array([getattr(one, name) for one in rays]), stored[name])


def test_the_scenario_in_an_impulse_export_gives_its_taps(tmp_path):
    channel, stored = read_export("impulse", tmp_path)
    first_taps, taps = zip(*map(channel.impulse_response_at, stored["sample_index"].tolist()), strict=True)
    assert list(first_taps) == stored["first_tap"].tolist()
    assert_same_signal(np.array(taps), stored["taps"])


def test_the_scenario_in_an_ofdm_export_gives_its_response(tmp_path):
    channel, stored = read_export("ofdm", tmp_path)
    response = [channel.rays_at(t_s).frequency_response(stored["subcarrier_offset_hz"]) for t_s in stored["time_s"]]
    assert_same_signal(np.array(response), stored["response"])


def test_a_rays_export_opens_as_sionna_examples():
    with h5py.File(FILES / "rays.h5") as file:
        gain, delay_s = file["gain"][()], file["delay_s"][()]
    examples = SionnaExamples(FILES / "rays.h5", time_steps=2)
    sizes = {"num_rx": 1, "num_rx_ant": 1, "num_tx": 1, "num_tx_ant": 2, "num_paths": gain.shape[-1]}
    assert examples.sizes == sizes | {"num_time_steps": 2}
    assert (len(examples), examples.unused_snapshots) == (2, 1)
    for start, (a, tau) in zip((0, 2), examples(), strict=True):
        assert_same_signal(a[0, :, 0], np.moveaxis(gain[start : start + 2], 0, -1))
        assert_same_signal(tau[0, 0], delay_s[start, 0, 0] - delay_s[start].min())


def test_the_scenario_in_a_statistics_file_gives_its_numbers(tmp_path):
    stored = json.loads((FILES / "statistics.json").read_text())
    scenario = scenario_of(stored.pop("scenario"), tmp_path)
    today = leaves(analyse(scenario, link=stored["link"], t_s=stored["time_s"], drops=stored["drops"]))
    for path, value in leaves(stored).items():
        assert today[path] == (pytest.approx(value, rel=1e-4, abs=1e-9) if isinstance(value, float) else value), path
