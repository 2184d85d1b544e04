"""The true channel on a grid, against the sum over rays written out."""

import copy
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from channels import TWO_BY_TWO, channel_of, noise
from hypothesis import given, settings
from hypothesis import strategies as st

from fadeline.benchmarks.accuracy import error_db
from fadeline.engine import Channel, Rays, drop_responses, link_scenario, load_scenario

SLOT = 548 + 1096 * np.arange(14)
GRID = np.linspace(-0.5, 0.5, 120)  # in cycles for each sample


def plain_sum(rays, offsets_hz):
    turned = np.exp(-2j * np.pi * np.multiply.outer(rays.delay_s, offsets_hz))
    return np.einsum("qpr,qprf,fr->qpf", rays.gain, turned, rays.spectrum(offsets_hz))


def expected(scenario, indices, offsets_hz):
    channel = Channel(scenario)
    times_s = (np.asarray(indices) - channel.latency_samples) / scenario.sample_rate_hz
    return np.array([plain_sum(channel.rays_at(t_s), offsets_hz) for t_s in times_s])


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        ("tdl_c", {"doppler_hz": 2000, "delay_spread_s": 1e-6, "doppler_shift_hz": 30e3}),
        ("cdl_d", {"doppler_hz": 100, "gain_offset_db": -20}),
        ("uma", {"condition": "auto"}),
        ("thz_indoor", {}),  # with sub-bands
        ("leo", {}),
        ("identity", {"gain_offset_db": 6}),
    ],
)
def test_slots_in_any_order_have_the_rays_transfer_function(model, keys):
    scenario = link_scenario(model, tx=2, rx=2, **keys)
    channel, offsets_hz = Channel(scenario), GRID * scenario.sample_rate_hz
    for first in (2**23 - 7000, 0, 10**9):  # the first slot lies across two stretches
        indices = np.random.default_rng(0).permutation(first + SLOT)
        response = channel.frequency_response_at(indices, offsets_hz)
        assert (response.shape, response.dtype) == ((14, 2, 2, 120), np.complex64)
        assert error_db(response[:3, ..., ::17], expected(scenario, indices[:3], offsets_hz[::17])) < -72


def test_every_slot_of_a_fast_channel_is_right_wherever_it_lies_in_a_span():
    scenario = link_scenario("eva", doppler_hz=3000)
    channel, offsets_hz = Channel(scenario), np.array([-15e6, 1e6])
    indices = SLOT + 15360 * np.arange(12)[:, np.newaxis]
    response = np.concatenate([channel.frequency_response_at(slot, offsets_hz) for slot in indices])
    assert error_db(response, expected(scenario, indices.ravel(), offsets_hz)) < -85


def test_offsets_beyond_the_sample_rate_and_scattered_instants_are_right():
    scenario, indices, offsets_hz = link_scenario("umi"), [10**10, 5, 3 * 10**7, 5], np.linspace(-1e9, 2e9, 40)
    response = Channel(scenario).frequency_response_at(indices, offsets_hz)
    assert error_db(response, expected(scenario, indices, offsets_hz)) < -85


def test_a_tone_comes_out_with_the_response_and_the_latency():
    channel, offset = channel_of("etu"), 0.3
    y = channel.process(np.exp(2j * np.pi * offset * np.arange(15360)))
    response = channel.frequency_response_at(SLOT, offset * 30.72e6)[:, 0, 0, 0]
    assert error_db(y[SLOT], response * np.exp(2j * np.pi * offset * (SLOT - channel.latency_samples))) < -60


def test_other_threads_disturb_neither_the_stream_nor_each_other():
    alone, busy = (channel_of("uma", *TWO_BY_TWO, "sample_rate_hz=1e5") for _ in range(2))
    x, slots = noise(2, 60_000), [SLOT // 100 + 7000 * (number % 9) for number in range(18)]
    with ThreadPoolExecutor(3) as pool:
        responses = pool.map(lambda slot: busy.frequency_response_at(slot, GRID * 1e5), slots)
        y = np.hstack([busy.process(block) for block in np.split(x, 60, axis=1)])
    np.testing.assert_array_equal(y, np.hstack([alone.process(block) for block in np.split(x, 60, axis=1)]))
    twin = copy.deepcopy(alone)
    for slot, response in zip(slots[:9], responses, strict=False):
        assert error_db(response, twin.frequency_response_at(slot, GRID * 1e5)) < -120


def test_no_instants_no_offsets_and_no_rays_give_empty_or_silent_arrays():
    channel = channel_of("leo")
    assert channel.frequency_response_at([], [0.0]).shape == (0, 1, 1, 1)
    assert channel.frequency_response_at(SLOT, []).shape == (14, 1, 1, 0)
    assert not channel.frequency_response_at(SLOT + 3600 * 30_720_000, GRID * 1e6).any()  # it has set


@settings(max_examples=40)
@given(
    st.sampled_from([(1, 1, 0), (1, 1, 300), (3, 2, 1), (6, 4, 90)]),
    st.sampled_from([1, 33, 200]),
    st.sampled_from([0, 1e-9, 2e-6, 1e-3]),
    st.booleans(),
)
def test_a_snapshots_response_is_the_plain_sum_to_double_precision(shape, frequencies, span_s, are_taps):
    rng = np.random.default_rng(0)
    gain = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) * (rng.random(shape) > 0.1)
    delay_s = 1e-5 + span_s * (np.broadcast_to(np.arange(shape[2]) // 8 / 40, shape) if are_taps else rng.random(shape))
    rays, offsets_hz = Rays(gain, delay_s, 0 * delay_s, np.arange(shape[2])), rng.uniform(-2e6, 1e7, frequencies)
    np.testing.assert_allclose(rays.frequency_response(offsets_hz), plain_sum(rays, offsets_hz), rtol=0, atol=1e-8)


WANDERING = "nodes.ue={trajectory={wander={centre_m=[200, 0], radius_m=100, speed_mps=3}}}"


@pytest.mark.parametrize(
    ("preset", "overrides"),
    [("tdl_a", TWO_BY_TWO), ("cdl_d", ["links[0].gain_offset_db=-7"]), ("uma", ()), ("uma", [WANDERING])],
)
def test_a_drop_is_the_channel_of_its_seed(preset, overrides):
    seeds, indices, offsets_hz = [7, 2**63, 0], [10**8, 600], GRID[::3] * 30e6
    drops = drop_responses(load_scenario(preset, overrides=overrides), seeds, indices, offsets_hz)
    for seed, drop in zip(seeds, drops, strict=True):
        assert error_db(drop, expected(load_scenario(preset, seed, overrides=overrides), indices, offsets_hz)) < -85


def test_drops_of_a_flat_channel_are_independent_and_rayleigh():
    gains = drop_responses(link_scenario("taps"), range(2000), 0, 0).ravel()
    assert np.mean(np.abs(gains) ** 2 < 0.5) == pytest.approx(1 - np.exp(-0.5), abs=0.035)  # 3 standard errors
    assert abs(np.mean(gains[1:] * gains[:-1].conj())) < 0.07
