"""The table in docs/mechanisms.md, and those of its mechanisms whose effect no other test shows."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from channels import C, channel_of
from scipy import stats

from fadeline.engine import Rays, load_scenario
from fadeline.engine.statistics import analyse
from fadeline.engine.statistics.stationarity import stationary_bandwidth_hz, stationary_distance_m

ROOT = Path(__file__).parents[2]
SITE_M, TERMINAL_M = np.array([0, 0, 25.0]), np.array([120, 40, 1.5])
LAST_EQUATIONS = {"6GPCM": 33, "Statistics": 46, "B5GCM": 61, "THz": 57, "Ultra-massive": 38}


def table_rows():
    lines = (ROOT / "docs/mechanisms.md").read_text(encoding="utf-8").partition("| Mechanism |")[2].splitlines()[2:]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line.startswith("|")]


def test_every_row_names_code_and_tests_that_exist_or_says_why_not():
    for mechanism, _, code, shown in table_rows():
        files, tests = re.findall(r"`([\w/]+\.\w+)`", code), re.findall(r"`([\w/]+\.py)::(\w+)`", shown)
        assert (files and tests) or (code == "Left out" and shown), mechanism
        assert len(tests) == shown.count("::"), mechanism
        for file in files:
            assert (ROOT / "engine" / file).is_file(), file
        for file, test in tests:
            (path,) = (ROOT / "tests").rglob(file)
            assert f"\ndef {test}(" in path.read_text(encoding="utf-8"), test


@pytest.mark.parametrize(("paper", "last"), LAST_EQUATIONS.items())
def test_every_equation_of_a_paper_has_a_row(paper, last):
    cited = " ".join(re.findall(rf"{paper} (\d[\d, -]*)", "; ".join(row[1] for row in table_rows())))
    spans = re.findall(r"(\d+)(?:-(\d+))?", cited)
    assert {one for low, high in spans for one in range(int(low), int(high or low) + 1)} == {*range(1, last + 1)}


def many_clusters(*keys, nodes=()):
    """Some 600 clusters of one ray each, as the papers draw them."""
    plain = ("birth_rate=600", "death_rate=1", "rays_per_cluster=1", "match_spreads=false", "gain=none")
    return channel_of("uma", *(f"links[0].{key}" for key in (*plain, *keys)), *(f"nodes.{key}" for key in nodes))


STILL = ("space_correlation_m=0", "array_correlation_m=0")  # so that every cluster is seen in full
POINTS = ("site_clusters.size_m=[0, 0, 0]", "terminal_clusters.size_m=[0, 0, 0]")


@pytest.mark.parametrize(("key", "shared"), [("cluster_shadowing_db", 1), ("ray_shadowing_db", 0)])
def test_each_cluster_or_ray_is_shadowed_by_a_lognormal_factor(key, shared):
    shadowed, plain = (
        many_clusters(*STILL, "rays_per_cluster=2", f"{key}={db}").rays_at(0).gain.reshape(-1, 2) for db in (5, 0)
    )
    change_db = 20 * np.log10(abs(shadowed / plain))
    assert stats.kstest(change_db[:, 0] - change_db.mean(), stats.norm(0, 5).cdf).pvalue > 0.001
    assert np.corrcoef(change_db.T)[0, 1] == pytest.approx(shared, abs=0.15)


def test_unresolved_rays_share_the_power_of_their_clusters_mean_delay():
    spread = "lg_delay_spread_s={mean={constant=-6, per_lg_ghz=0}, deviation=0}"
    keys = ("birth_rate=20", "rays_per_cluster=5", "delay_scaling=2", "cluster_shadowing_db=0", "unresolved_rays=true")
    rays = many_clusters(*STILL, spread, *keys, "mean_virtual_delay_s=100e-9").rays_at(0)
    profile = np.exp(-rays.delay_s.reshape(-1, 5).mean(axis=1) / 2e-6).repeat(5)
    np.testing.assert_allclose(abs(rays.gain[0, 0]) ** 2, profile / profile.sum(), rtol=1e-3)


def test_each_ray_has_its_own_frequency_exponent():
    keys = ("sub_bands=2", "frequency_exponent=1.2", "frequency_exponent_deviation=0.5", "rays_per_cluster=2")
    low, high = abs(many_clusters(*STILL, *keys).rays_at(0).gain.reshape(2, -1)) ** 2
    exponents = np.log(high / low) / np.log((3.5e9 + 7.68e6) / (3.5e9 - 7.68e6))
    assert stats.kstest(exponents, stats.norm(1.2, 0.5).cdf).pvalue > 0.001
    assert abs(np.corrcoef(exponents.reshape(-1, 2).T)[0, 1]) < 0.15


def test_scatterers_climb_and_sink_at_their_whole_speed():
    channel = many_clusters(*STILL, "scatterer_speed_mps=2", "scatterer_climb_deg=30")
    velocity_mps = channel.rays_at(1).last_bounce_m - channel.rays_at(0).last_bounce_m
    np.testing.assert_allclose(np.linalg.norm(velocity_mps, axis=1), 2)
    assert stats.kstest(np.degrees(np.arcsin(velocity_mps[:, 2] / 2)), stats.uniform(-30, 60).cdf).pvalue > 0.001


def test_a_clusters_power_varies_smoothly_and_lognormally_along_an_array():
    array = ["gnb.array={elements=41, spacing_m=0.5}"]
    varied, plain = (
        many_clusters("space_correlation_m=0", "array_correlation_m=10", f"array_shadowing_db={db}", nodes=array)
        .rays_at(0)
        .gain[0]
        for db in (3, 0)
    )

    def change_db(*antennas):
        seen = (plain[[*antennas]] != 0).all(axis=0)
        return 20 * np.log10(abs(varied[[*antennas]][:, seen] / plain[[*antennas]][:, seen]))

    assert change_db(20).std() == pytest.approx(3, rel=0.1)
    assert np.corrcoef(change_db(20, 21))[0, 1] > 0.9
    assert abs(np.corrcoef(change_db(0, 40))[0, 1]) < 0.35  # of some 80 clusters


def test_clusters_lie_at_an_exponential_distance_and_a_normal_angle_from_the_direct_path():
    shape = "terminal_clusters={min_distance_m=10, mean_distance_m=15, size_m=[0, 0, 0]}"
    spread = "lg_terminal_azimuth_spread_deg={mean={constant=1, per_lg_ghz=0}, deviation=0}"
    offsets_m = many_clusters(*STILL, shape, spread).rays_at(0).last_bounce_m - TERMINAL_M
    assert stats.kstest(np.linalg.norm(offsets_m, axis=1), stats.expon(10, 15).cdf).pvalue > 0.001
    azimuth_deg = np.angle((offsets_m @ [1, 1j, 0]) / ((SITE_M - TERMINAL_M) @ [1, 1j, 0]), deg=True)
    assert stats.kstest(azimuth_deg, stats.norm(0, 10).cdf).pvalue > 0.001


def test_the_virtual_link_adds_an_exponential_delay_to_the_way_between_its_scatterers():
    rays = many_clusters(*STILL, "mean_virtual_delay_s=74.8e-9", "min_virtual_delay_s=14e-9").rays_at(0)
    corners_m = np.broadcast_arrays(SITE_M, rays.first_bounce_m, rays.last_bounce_m, TERMINAL_M)
    waited_s = rays.delay_s[0, 0] - np.linalg.norm(np.diff(corners_m, axis=0), axis=2).sum(axis=0) / C
    assert stats.kstest(waited_s, stats.expon(14e-9, 74.8e-9).cdf).pvalue > 0.001


@pytest.mark.parametrize(("velocity_mps", "lifetimes"), [([0, -10, 0], 0), ([0, 10, 0], 0.8), ([10, 0, 0], 0.566)])
def test_a_step_along_the_array_and_one_in_time_add_as_vectors(velocity_mps, lifetimes):
    """The second antenna is 4 m / 10 m north of the first, and the terminal moves 20 m / 50 m."""
    nodes = ["ue.array={elements=2, spacing_m=4}", f"ue.velocity_mps={velocity_mps}"]
    channel = many_clusters("space_correlation_m=50", "array_correlation_m=10", nodes=nodes)
    first, later = (
        set(rays.cluster_id[rays.gain[antenna, 0] != 0]) for antenna, rays in enumerate(map(channel.rays_at, (0, 2)))
    )
    assert len(first & later) / len(first) == pytest.approx(math.exp(-lifetimes), abs=0.06)


def test_two_equal_taps_decorrelate_and_fade_along_frequency_as_their_delays_say():
    """Their correlation is cos(pi f T). Gaussian fading with a spread of T / 2 crosses its RMS sqrt(pi) T / e times."""
    taps = "links[0]={from='gnb', to='ue', model='taps', delays_s=[0, 1e-6], powers_db=[0, 0], doppler_hz=50}"
    found = analyse(load_scenario("eva", overrides=[taps]), drops=1)["domains"]
    frequency, time = found["frequency"], found["time"]
    assert frequency["coherence"]["analytical"] == pytest.approx(1e6 / 3, rel=0.02)
    at_rms = frequency["level_db"].index(0)
    assert frequency["crossing_rate"]["analytical"][at_rms] == pytest.approx(math.sqrt(math.pi) * 1e-6 / math.e)
    inner = np.abs(time["spectrum_axis"]) < 25  # Jakes' spectrum has a third of its power within half its width
    assert np.dot(time["spectrum_share"]["analytical"], inner) == pytest.approx(1 / 3, abs=0.07)


def test_a_cluster_of_known_width_has_the_coherence_distance_of_its_gaussian():
    """An angle that is normal with deviation s gives the correlation exp(-(2 pi s d / wavelength)^2 / 2)."""
    narrow = "lg_site_azimuth_spread_deg={mean={constant=0.699, per_lg_ghz=0}, deviation=0}"
    keys = (*STILL, *POINTS, narrow, "birth_rate=300", "death_rate=1", "rays_per_cluster=1", "match_spreads=false")
    level = "nodes.gnb={role='site', position_m=[0, 0, 20], array={elements=12}}", "nodes.ue={position_m=[300, 0, 20]}"
    equal = ("delay_scaling=1", "cluster_shadowing_db=0", "wavefront=plane")
    scenario = load_scenario("uma", overrides=[*level, *(f"links[0].{key}" for key in (*keys, *equal))])
    found = analyse(scenario, drops=2)["domains"]["transmit_array"]["coherence"]["analytical"]
    assert found == pytest.approx(math.sqrt(2 * math.log(2)) * C / 3.5e9 / (2 * math.pi * math.radians(5)), rel=0.1)


def test_an_array_is_stationary_until_a_fading_cluster_has_changed_its_profile():
    """Profiles (1, 1) and (1, p) have the likeness (1 + p) / 2, which is 0.8 at p = 0.6."""
    positions_m = np.arange(11.0)
    gain = np.sqrt(np.stack([np.ones(11), 1 - positions_m / 10], axis=1))[np.newaxis].astype(complex)
    line = Rays(gain, np.broadcast_to([0, 8e-6], gain.shape), np.zeros(gain.shape), np.array([1, 2]))
    assert stationary_distance_m(line, positions_m, 1e6, 0.8) == pytest.approx(4)


def test_a_tilted_band_is_stationary_until_its_power_has_grown_by_a_quarter():
    """Profiles P and p P have the likeness 1 / p, and here p = (f / 300 GHz)^4."""
    keys = ("sub_bands=12", "frequency_exponent=4", "birth_rate=5", "rays_per_cluster=1", *STILL)
    wide = ("carrier_hz=300e9", "sample_rate_hz=100e9", *(f"links[0].{key}" for key in keys))
    found = stationary_bandwidth_hz(channel_of("uma", *wide).rays_at(0), 300e9, 1e9, 0.8)
    assert found == pytest.approx(300e9 * (1.25**0.25 - 1), rel=0.05)
