import re

import numpy as np
import pytest
from channels import TWO_BY_TWO, C, noise
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import downlink, network_of, power_db, tone
from scipy import stats

from fadeline.benchmarks.accuracy import error_db
from fadeline.engine import Channel, ScenarioError, load_scenario
from fadeline.engine.impairments.noise import WhiteNoise
from fadeline.engine.numerics.keyed_random import key_of

RATE = 30.72e6
EVERYTHING = (
    "nodes.ue.noise.dbfs=-20",
    "nodes.ue.frequency_offset_hz=1234.5",
    "nodes.ue.phase_noise.linewidth_hz=500",
    "nodes.gnb.phase_noise.linewidth_hz=50",
    "nodes.gnb.iq_imbalance={gain_db=1, phase_deg=3}",
    "nodes.gnb.clock.offset_ppm=20",
)


def received(x, *overrides):
    return downlink(network_of("identity", *overrides), x)


def receiver_of(network):
    (receiver,) = network._mesh.receivers.values()
    return receiver


def test_without_impairments_identity_is_bit_exact():
    x = noise(1, 1000)
    np.testing.assert_array_equal(received(x), x)


@pytest.mark.parametrize("snr_db", [-10, 0, 17.5, 60])
def test_measured_snr_is_the_setting(snr_db):
    x = tone(100_000, 0.01) * np.float32(10 ** (-12 / 20))
    y = received(x, f"nodes.ue.noise={{snr_db={snr_db}, reference_dbfs=-12}}")
    assert power_db(x) - power_db(y - x) == pytest.approx(snr_db, abs=0.05)


def test_snr_can_be_stated_within_the_signals_bandwidth():
    y = received(0 * tone(2**17), "nodes.ue.noise={snr_db=10, reference_dbfs=0, bandwidth_hz=18e6}")[0]
    in_band = np.fft.fft(y, norm="ortho") * (abs(np.fft.fftfreq(len(y), 1 / RATE)) < 9e6)
    assert power_db(in_band) == pytest.approx(-10, abs=0.05)


@pytest.mark.parametrize("gain", ["absolute", "relative"])
def test_snr_follows_the_link_budget(gain):
    network = network_of(
        "free_space",
        "nodes.gnb.position_m=[0, 0, 0]",
        "nodes.ue={position_m=[1000, 0, 0], noise={figure_db=7, transmit_power_dbm=23, reference_dbfs=0}}",
        f"links[0].gain={gain}",
        "carrier_hz=3.5e9",
    )
    y = downlink(network, tone(100_000))[:, 1000:]
    budget_db = 23 - 20 * np.log10(4 * np.pi * 1000 * 3.5e9 / C) - (-174 + 10 * np.log10(RATE) + 7)
    assert power_db(y.mean()) - power_db(y - y.mean()) == pytest.approx(budget_db, abs=0.1)
    assert receiver_of(network).front_end.current.noise_dbfs == pytest.approx(power_db(y - y.mean()), abs=0.05)


def test_noise_is_white_circular_gaussian_and_independent_between_antennas():
    count = 2**19
    first, second = received(0 * tone(count, antennas=2), *TWO_BY_TWO, "nodes.ue.noise.dbfs=0")
    assert stats.kstest(first.real * np.sqrt(2), "norm").pvalue > 1e-3
    assert stats.kstest(np.angle(first), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3
    assert np.sum(abs(first) ** 2 > 8) == pytest.approx(count * np.exp(-8), rel=0.25)
    for one, other, skipped in ((first, first, 1), (first, second, 0), (first, first.conj(), 0)):
        correlation = np.fft.ifft(np.fft.fft(one) * np.fft.fft(other).conj()) / count
        assert abs(correlation[skipped:]).max() < 4.5 / np.sqrt(count)


@pytest.mark.parametrize(("first", "count"), [(0, 1), (3, 512), (2**51 + 1, 1543)])
def test_noise_is_box_and_mullers_transform_of_splitmix64(first, count):
    key = int(key_of(5, "noise", "ue", 0))

    def splitmix64(index):
        bits = (key + (index + 1) * 0x9E3779B97F4A7C15) % 2**64
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        return bits ^ bits >> 31

    high, low = np.array([divmod(splitmix64(first + item), 2**32) for item in range(count)]).T
    expected = np.sqrt(-np.log((high // 2 + 0.5) / 2**31)) * np.exp(2j * np.pi * low / 2**32)
    x = noise(1, 2 * count)[:, ::2]
    before = x.copy()
    np.testing.assert_allclose(WhiteNoise(5, "ue", 1, -20).added_to(x, first), x + 0.1 * expected, atol=2e-5)
    np.testing.assert_array_equal(x, before)


@pytest.mark.parametrize(("node", "shift_hz"), [("gnb", 700), ("ue", -700)])
def test_a_high_oscillator_raises_what_it_sends_and_lowers_what_it_receives(node, shift_hz):
    y = received(tone(50_000), f"nodes.{node}.frequency_offset_hz=700")
    assert error_db(y, tone(50_000, shift_hz / RATE)) < -120


@pytest.mark.parametrize("lag", [1, 100, 1024, 3000])
def test_phase_noise_is_the_random_walk_of_its_linewidth(lag):
    y = received(tone(2**21), "nodes.ue.phase_noise.linewidth_hz=100")[0]
    assert np.var(np.angle(y[lag:] * y[:-lag].conj())) == pytest.approx(2 * np.pi * 100 * lag / RATE, rel=0.12)
    np.testing.assert_allclose(abs(y), 1, atol=1e-6)


def test_iq_imbalance_has_the_textbook_image():
    spectrum = abs(np.fft.fft(received(tone(64, 1 / 8), "nodes.ue.iq_imbalance={gain_db=0.5, phase_deg=4}")[0])) ** 2
    g, cosine = 10 ** (0.5 / 20), np.cos(np.radians(4))
    assert spectrum[-8] / spectrum[8] == pytest.approx(
        (1 - 2 * g * cosine + g * g) / (1 + 2 * g * cosine + g * g), 1e-4
    )


@pytest.mark.parametrize(
    ("node", "ppm", "pace"), [("gnb", 50, 1 + 50e-6), ("ue", 50, 1 / (1 + 50e-6)), ("gnb", -3, 1 - 3e-6)]
)
def test_a_clock_offset_scales_time(node, ppm, pace):
    network = network_of("identity", f"nodes.{node}.clock.offset_ppm={ppm}")
    y = downlink(network, tone(200_000, 0.39))[0]
    expected = np.exp(2j * np.pi * 0.39 * pace * (np.arange(200_000) - network.latency_samples["ue"]))
    assert error_db(y[1000:], expected[1000:]) < -60


def test_clock_slips_are_counted():
    network = network_of("identity", "nodes.ue.clock={offset_ppm=1000, range_samples=20}")
    y = downlink(network, tone(70_000, 0.01), [30_000])[0, 200:]
    jumps = np.sum(abs(np.angle(y[1:] * y[:-1].conj())) > 1)
    assert receiver_of(network).front_end.current.clock_slips == jumps == 3


def test_quantisation_noise_is_a_twelfth_of_a_step_squared():
    x = noise(1, 50_000) * np.float32(0.15)
    y = received(x, "nodes.ue.quantisation.bits=8")
    assert power_db(y - x) == pytest.approx(10 * np.log10(2 * (2 / 256) ** 2 / 12), abs=0.05)


def test_clipping_is_counted_and_warned_of(caplog):
    network, x = network_of("identity", "nodes.ue.quantisation={bits=3, full_scale=2}"), noise(1, 5000)
    y = downlink(network, x, [77])
    assert set(y.real[0]) == set(np.arange(-1.75, 2, 0.5))
    assert receiver_of(network).quantiser.current.clipped_samples == np.sum(np.maximum(abs(x.real), abs(x.imag)) > 2)
    assert caplog.text.count("nodes.ue.quantisation clips") == 1


@settings(max_examples=10)
@given(st.lists(st.integers(0, 5000), max_size=8), st.sampled_from([0, 777, 2**40]))
def test_impairments_depend_on_the_sample_index_alone(cuts, first):
    x, network = noise(2, 5000), network_of("identity", *TWO_BY_TWO, *EVERYTHING)
    network.seek(first)
    whole = downlink(network, x)
    network.seek(first)
    assert error_db(downlink(network, x, cuts), whole) < -100
    network.seek(first + 1501)
    assert error_db(downlink(network, x[:, 1501:])[:, 1000:], whole[:, 2501:]) < -100


@pytest.mark.parametrize("preset", ["identity", "uma"])
def test_a_gain_offset_scales_the_output_and_the_rays(preset):
    x, plain, lowered = noise(1, 3000), network_of(preset), network_of(preset, "links[0].gain_offset_db=-20")
    assert error_db(downlink(lowered, x), downlink(plain, x) / 10) < -100
    channel = Channel(load_scenario(preset, overrides=["links[0].gain_offset_db=-20"]))
    assert channel.rays_at(1).power() == pytest.approx(Channel(load_scenario(preset)).rays_at(1).power() / 100)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("noise={}", "noise: give exactly one of"),
        ("noise={snr_db=3}", "noise.reference_dbfs: missing"),
        ("noise={dbfs=-3, reference_dbfs=0}", "noise.reference_dbfs: has no effect"),
        ("noise={dbfs=-3, bandwidth_hz=1e9}", "noise.bandwidth_hz: is more than the sample rate"),
        ("frequency_offset_hz=2e7", "frequency_offset_hz: is more than half"),
    ],
)
def test_mistakes_name_the_key(override, message):
    with pytest.raises(ScenarioError, match=re.escape(f"nodes.ue.{message}")):
        load_scenario("identity", overrides=[f"nodes.ue.{override}"])
