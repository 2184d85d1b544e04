"""Levels of radios that pause."""

import tomllib

import numpy as np
import pytest
from channels import noise
from emulators import assert_refused, fadeline, port_table, receive
from hypothesis import given
from hypothesis import strategies as st

from fadeline.emulator.ports.levels import ActivityMeter


def bursts(level_dbfs, on, period, count, seed=1):
    """Of constant magnitude, so that their level is exact."""
    phases = np.exp(1j * np.angle(noise(1, count, seed)))
    return (10 ** (level_dbfs / 20) * phases * (np.arange(count) % period < on)).astype(np.complex64)


@given(st.lists(st.integers(0, 96_000), max_size=30), st.sampled_from([-200, -12, 64]), st.sampled_from([0, 0.01]))
def test_the_level_of_bursts_is_found_in_any_blocks_and_over_a_floor(cuts, level_dbfs, floor):
    meter = ActivityMeter()
    signal = bursts(level_dbfs, 1900, 19_200, 96_000) + floor * bursts(level_dbfs, 1, 1, 96_000, seed=2)
    for block in np.split(signal, sorted(cuts), axis=1):
        meter.add(np.ascontiguousarray(block))
    assert meter.sent.active_dbfs == pytest.approx(level_dbfs, abs=0.1)
    assert meter.sent.duty_cycle == pytest.approx(0.1, abs=0.002)


def test_noise_counts_as_on_all_the_time_and_a_silent_radio_keeps_its_level():
    meter, signal = ActivityMeter(), noise(2, 300_000)
    assert meter.sent is None
    meter.add(signal)
    level_dbfs = 10 * np.log10(np.mean(np.abs(signal) ** 2))
    assert meter.sent == pytest.approx((level_dbfs, 1), abs=0.01)
    for _ in range(4):
        meter.add(np.zeros_like(signal))
    assert meter.sent == pytest.approx((level_dbfs, 0), abs=0.01)


def test_status_and_ctl_level_take_a_radio_while_it_transmits(serve):
    nodes = [
        f"nodes.{name}={{transmit={{power_dbm=20, level_dbfs=50}}, input={port_table('pull')}}}" for name in ("a", "b")
    ]
    nodes += [f"nodes.gnb={{receive={{noise_figure_db=4, full_scale_dbm=0}}, output={port_table('push')}}}"]
    links = 'links=[{from=["a", "b"], to="gnb", model="identity", gain_offset_db=-100}]'
    emulator = serve("identity", *nodes, links, "sample_rate_hz=1e6", "nodes.a.input.gain_db=-8")
    receiver = emulator.client.receiver("gnb")
    assert_refused(fadeline("ctl", "--control", emulator.control, "level", "--seconds=0"), "a, b: sent nothing")
    emulator.client.transmitter("a").send(bursts(58, 1920, 96_000, 192_000))
    emulator.client.transmitter("b").send(bursts(30, 1920, 19_200, 192_000))
    receive(receiver, 192_000)

    noise_mw = 1.380649e-23 * 290 * 1e6 * 1e3 * 10**0.4
    link = emulator.client.status()["links"][0]
    assert (link["received_dbm"], link["duty_cycle"]) == pytest.approx((-80, 0.02), abs=1e-3)
    assert link["snr_db"] == pytest.approx(-80 - 10 * np.log10(noise_mw), abs=0.01)
    assert link["sinr_db"] == pytest.approx(-80 - 10 * np.log10(noise_mw + 0.1 * 1e-10), abs=0.01)

    printed = fadeline("ctl", "--control", emulator.control, "level", "a", "--seconds=0").stdout
    assert tomllib.loads(printed) == {"nodes": {"a": {"transmit": {"power_dbm": 20, "level_dbfs": 50}}}}
    assert_refused(fadeline("ctl", "--control", emulator.control, "level", "gnb"), "['a', 'b']")
