"""Scenarios written for the release give the samples that the release gave."""

from pathlib import Path

import numpy as np
import pytest
from emulators import assert_same_signal, fadeline, receive

HERE = Path(__file__).parent

OWN = [("fades", 0), ("flaws", 0), ("flaws", 1), ("motion", 1), ("ris", 0), ("ris", 1), ("tables", 0), ("tables", 1)]
UMA = [("gnuradio", 0), ("handover", 3), ("ocudu_3ue", 4), ("two_ues", 1)]
AMPLITUDES = {"handover": 1000, "two_ues": 1000}  # their radios' level; less would drown in the noise


def chirps(length, antennas=1, phase=0):
    """A sweep for each antenna, within 0.35 of the sample rate. Each `phase` starts it elsewhere."""
    turns = 35 * np.sin(np.arange(length) / 100 + np.arange(antennas)[:, None] + phase)
    return (0.35 * np.exp(2j * np.pi * turns)).astype(np.complex64)


def applied(name, link, length, folder):
    np.save(folder / "in.npy", AMPLITUDES.get(name, 1) * chirps(length))
    result = fadeline("apply", HERE / f"scenarios/{name}.toml", folder / "in.npy", folder / "out.npy", "--link", link)
    assert result.returncode == 0, result.stderr
    return np.load(folder / "out.npy")


@pytest.mark.parametrize(("name", "link"), OWN)
def test_impairments_and_timelines_give_the_same_samples(name, link, tmp_path):
    stored = np.load(HERE / f"samples/{name}_{link}.npy")
    assert_same_signal(applied(name, link, stored.shape[1], tmp_path), stored)


@pytest.mark.parametrize(("name", "link"), UMA)
def test_presets_and_testbeds_on_uma_give_the_same_level_but_for_fading(name, link, tmp_path):
    stored = np.load(HERE / f"samples/{name}_{link}.npy")
    today = applied(name, link, stored.shape[1], tmp_path)
    assert today.shape == stored.shape
    assert abs(20 * np.log10(np.linalg.norm(today) / np.linalg.norm(stored))) < 15


def test_a_saved_timeline_replays_the_run_that_it_was_saved_from(serve):
    client = serve(HERE / "scenarios/saved.toml").client
    uplink, downlink = client.receiver("gnb"), client.receiver("ue2")
    for phase, (node, antennas) in enumerate({"gnb": 2, "ue1": 1, "ue2": 1, "ue3": 1}.items()):
        client.transmitter(node).send(chirps(2000, antennas, 2 * phase))
    recorded = np.fromfile(HERE / "files/recording.sigmf-data", "<c8").reshape(-1, 2).T
    assert_same_signal(receive(uplink, 2000), recorded)
    assert_same_signal(receive(downlink, 2000), np.load(HERE / "samples/saved_ue2.npy"))
