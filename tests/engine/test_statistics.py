import json
import math

import numpy as np
import pytest
from channels import C, channel_of
from scipy.special import j0

from fadeline.engine import Rays, load_scenario
from fadeline.engine.statistics import (
    analyse,
    correlation,
    drops_of,
    level_crossings,
    mimo_measures,
    rice_level_crossings,
)
from fadeline.engine.statistics.spreads import angle_spread_deg
from fadeline.engine.statistics.stationarity import (
    bandwidth_3db_hz,
    profile_likeness,
    stationary_time_s,
    visibility_lengths_m,
)

EVA_DELAYS_S = 1e-9 * np.array([0, 30, 150, 310, 370, 710, 1090, 1730, 2510])
EVA_POWERS = 10 ** (np.array([0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9]) / 10)


def rays_of(gain, delay_s, cluster_id):
    gain = np.array(gain, complex, ndmin=3)
    return Rays(gain, np.broadcast_to(delay_s, gain.shape), np.zeros(gain.shape), np.array(cluster_id))


@pytest.fixture(scope="module")
def eva():
    return json.loads(json.dumps(analyse(load_scenario("eva", overrides=["links[0].doppler_hz=70"]), drops=10)))


def test_the_joint_correlation_of_eva_is_a_bessel_function_times_the_transform_of_its_profile():
    lags_s, lags_hz = np.array([0, 2e-3, 5e-3]), np.array([0, 2e5, 1e6])
    drops = drops_of(load_scenario("eva", overrides=["links[0].doppler_hz=70"]), 100)
    found = correlation(drops, 3.0, lags_s, lags_hz, offsets_hz=np.linspace(-12e6, 12e6, 12))
    profile = np.exp(2j * np.pi * np.outer(lags_hz, EVA_DELAYS_S)) @ EVA_POWERS / EVA_POWERS.sum()
    expected = np.outer(j0(2 * np.pi * 70 * lags_s), profile)
    assert found.analytical[..., 0, 0] == pytest.approx(expected, abs=1e-3)
    assert found.sampled[..., 0, 0] == pytest.approx(expected, abs=0.1)


def test_rays_of_clusters_that_have_died_add_nothing_to_the_correlation():
    assert abs(correlation([channel_of("uma", "nodes.ue.shuttle=")], 0.0, [120.0]).analytical.item()) == 0


def test_the_analysis_of_eva_gives_its_published_spread_and_jakes_values(eva):
    time = eva["domains"]["time"]
    assert eva["spreads"]["delay_s"] == pytest.approx([357e-9] * 10, abs=1e-9)  # TS 36.104 table B.2-1
    assert eva["spreads"]["doppler_hz"] == pytest.approx([70 / math.sqrt(2)] * 10)
    assert time["coherence"]["analytical"] == pytest.approx(1.5211 / (2 * np.pi * 70), rel=0.01)  # J0(1.5211) = 0.5
    assert time["stationary"] == [None] * 10
    level = 10 ** (np.array(time["level_db"]) / 20)
    rayleigh = math.sqrt(2 * np.pi) * 70 * level * np.exp(-(level**2))
    assert time["crossing_rate"]["analytical"] == pytest.approx(rayleigh)
    assert time["fade_duration"]["analytical"] == pytest.approx(-np.expm1(-(level**2)) / rayleigh)
    assert time["crossing_rate"]["sampled"][:-2] == pytest.approx(rayleigh[:-2], rel=0.2)
    assert (set(eva["domains"]), eva["mimo"], eva["angular_spectra"]) == ({"time", "frequency"}, None, {})


def test_both_delay_spectra_of_eva_have_its_mean_delay(eva):
    frequency = eva["domains"]["frequency"]
    for shares in frequency["spectrum_share"].values():
        mean_s = np.dot(shares, frequency["spectrum_axis"])
        assert mean_s == pytest.approx(np.average(EVA_DELAYS_S, weights=EVA_POWERS), abs=70e-9)


def test_a_direct_path_has_the_geometrys_spatial_frequency_and_never_decorrelates():
    ends = ["nodes.gnb.position_m=[0, 0, 10]", "nodes.ue.position_m=[866, 500, 10]", "nodes.gnb.array.elements=32"]
    found = analyse(load_scenario("free_space", overrides=ends), drops=1)
    array = found["domains"]["transmit_array"]
    for shares in array["spectrum_share"].values():
        assert np.dot(shares, array["spectrum_axis"]) == pytest.approx(0.5 * 3.5e9 / C, rel=0.02)
    assert array["coherence"] == {"analytical": None, "sampled": None}
    departure = found["angular_spectra"]["departure_azimuth_deg"]
    assert departure["angle_deg"][np.argmax(departure["share"])] == 30
    assert found["mimo"]["diversity"] == pytest.approx([1], abs=0.1)


def test_a_sine_crosses_a_level_once_a_period():
    envelope = 1 + 0.5 * np.sin(2 * np.pi * 7 * np.arange(100_001) * 1e-4 + 0.1)
    found = level_crossings(envelope, 1e-4, [20 * np.log10(0.75), 10])
    assert found.rate == pytest.approx([7, 0])
    assert found.fade_duration[0] == pytest.approx(1 / (3 * 7), rel=1e-2)
    assert np.isnan(found.fade_duration[1])


@pytest.mark.parametrize("k", [0.5, 4.0, 100.0])
def test_rice_crossings_reduce_to_the_textbook_form_for_a_direct_path_from_the_side(k):
    levels_db = np.array([-3.0, 0.0, 1.0])
    level = 10 ** (levels_db / 20)
    bessel = np.i0(2 * level * np.sqrt(k * (k + 1)))
    expected = np.sqrt(2 * np.pi * (k + 1)) * 50 * level * np.exp(-k - (k + 1) * level**2) * bessel
    assert rice_level_crossings(k, 50 / np.sqrt(2), 0.0, levels_db).rate == pytest.approx(expected)


def test_angle_spread_does_not_depend_on_where_the_circle_is_cut():
    assert angle_spread_deg(np.array([170.0, -170.0]), np.ones(2)) == pytest.approx(10)
    assert angle_spread_deg(np.arange(-180.0, 180.0), np.ones(360)) == pytest.approx(360 / np.sqrt(12), rel=1e-4)


def test_likeness_of_profiles_is_their_overlap_over_the_larger_energy():
    assert profile_likeness((np.array([3.0, 9.0]), np.ones(2)), (np.array([3.0]), np.ones(1))) == 0.5


def test_a_moving_direct_path_is_stationary_for_a_part_of_a_delay_bin():
    bin_m = C / 30.72e6
    ends = ["nodes.gnb.position_m=[0, 0, 0]", f"nodes.ue.position_m=[{1000 * bin_m}, 0, 0]"]
    channel = channel_of("free_space", *ends, "nodes.ue.velocity_mps=[10, 0, 0]")
    assert stationary_time_s(channel, 0.0, 30.72e6, 0.8) == pytest.approx(0.2 * bin_m / 10, rel=0.03)


def test_visibility_runs_from_the_first_antenna_that_sees_a_cluster_to_the_last():
    line = rays_of([[[1, 1, 0], [1, 1, 1], [1, 0, 1], [1, 0, 1]]], 0.0, [-1, 5, 8])
    assert visibility_lengths_m(line, np.array([0.0, 1.0, 3.0, 7.0])).tolist() == [1, 6]


def test_an_exponential_response_has_the_bandwidth_of_a_first_order_filter():
    delay_s = np.arange(2000) * 5e-11
    rays = rays_of(np.exp(-delay_s / 5e-9), delay_s, np.zeros(2000, int))
    assert bandwidth_3db_hz(rays, 1e9) == pytest.approx(1 / (2 * np.pi * 5e-9), rel=1e-3)


def test_mimo_measures_of_a_known_matrix():
    found = mimo_measures([np.diag([2.0, 1.0])], snr_db=10)
    assert found.singular_value_spread_db == pytest.approx([6.0206])
    assert found.user_correlation == pytest.approx(np.eye(2))
    assert (found.degrees_of_freedom, found.diversity) == (2, pytest.approx(1))
    assert found.capacity_bps_hz == pytest.approx([np.log2((1 + 5 * 4 / 1.25) * (1 + 5 / 1.25))])


def test_independent_fading_has_full_diversity_and_a_plane_wave_has_none():
    generator = np.random.default_rng(1)
    fading = generator.standard_normal((5000, 4, 6)).view(complex)
    found = mimo_measures(fading)
    assert (found.degrees_of_freedom, found.diversity) == (12, pytest.approx(12, rel=0.01))
    wave = mimo_measures(fading[:, :1, :1] * np.outer(np.exp(1j * np.arange(4)), np.exp(2j * np.arange(3))))
    assert (wave.degrees_of_freedom, wave.diversity) == (1, pytest.approx(1))
    assert wave.user_correlation == pytest.approx(np.ones((3, 3)))
