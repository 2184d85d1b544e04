"""Waves, the reflection in the sea, and the duct above it."""

import numpy as np
import pytest
from channels import C, channel_of
from drawn_spreads import median_errors
from scipy.optimize import minimize_scalar
from scipy.signal import welch

from fadeline.benchmarks.accuracy import accuracy_db
from fadeline.engine import Channel, load_scenario
from fadeline.engine.channel import link_state
from fadeline.engine.models.geometric.waves import Waves
from fadeline.engine.network.survey import Survey
from fadeline.engine.numerics.keyed_random import key_of
from fadeline.engine.scenario.links.sea import Sea
from fadeline.validation.sea import parabolic_equation_db, smooth_earth_db

RADIUS_M = 4 / 3 * 6371e3
BARE = {"birth_rate": 0, "shadowing_db": 0, "gain": "absolute"}


def masts(distance_m, *, wind=0, duct=0, carrier_hz=5.2e9, first=(), second=(), **keys):
    """Two fixed sites, which do not ride on the waves."""
    nodes = {
        "first": {"role": "site", "position_m": [0, 0, 10], **dict(first)},
        "second": {"role": "site", "position_m": [distance_m, 0, 8], **dict(second)},
    }
    sea = {"wind_speed_mps": wind, "duct_height_m": duct}
    link = {"from": "first", "to": "second", "model": "maritime", "sea": sea, **BARE, **keys}
    return load_scenario({"carrier_hz": carrier_hz, "sample_rate_hz": 1e6, "nodes": nodes, "links": [link]})


def sailing(**keys):
    """At t seconds the masts are t kilometres apart."""
    return masts(0, second={"velocity_mps": [1000, 0, 0]}, **keys)


def over_free_space_db(scenario, distances_km):
    channel, wavelength_m = Channel(scenario), C / scenario.carrier_hz
    fields = [abs(channel.rays_at(one).gain.sum()) * 4e3 * np.pi * one / wavelength_m for one in distances_km]
    return 20 * np.log10(fields)


def reflection(scenario):
    rays = Channel(scenario).rays_at(0)
    assert rays.cluster_id.tolist() == [-1, -3]
    excess_s = np.diff(rays.delay_s)[..., 0]
    return rays.gain[..., 1] * np.exp(2j * np.pi * scenario.carrier_hz * excess_s), rays.gain[..., 0], excess_s * C


def in_duct(rays):
    """In a calm, the sea's own scatterers lie at a height of 0."""
    return (rays.cluster_id >= 0) & (rays.last_bounce_m[:, 2] > 0)


def power_of(rays, chosen):
    return (abs(rays.gain[0, 0, chosen]) ** 2).sum()


@pytest.mark.parametrize("order", [4, 6])
def test_calm_water_has_the_nulls_of_two_rays_and_waves_fill_them_in(order):
    null_km = 2 * 10 * 8 * 5.2e9 / C / order / 1e3
    flat = {"array": {"polarisation": "horizontal"}}
    calm, rough = (
        [
            over_free_space_db(masts(1e3 * km, wind=wind, first=flat, second=flat), [km])[0]
            for km in (null_km, null_km * order / (order + 0.5))
        ]
        for wind in (0, 15)
    )
    assert calm[0] < -20
    assert calm[1] == pytest.approx(6, abs=0.1)
    assert rough == pytest.approx([0, 0], abs=0.1)


@pytest.mark.parametrize("distance_m", [30, 3e3, 25e3])
def test_each_antennas_reflection_takes_the_shortest_way_over_a_round_earth(distance_m):
    tall = {"position_m": [0, 0, 90], "array": {"kind": "upa", "rows": 2, "columns": 1, "spacing_m": 20}}
    *_, excess_m = reflection(masts(distance_m, first=tall, second={"position_m": [distance_m, 0, 30]}))

    def chord_m(one_m, other_m, ground_m):
        across_m = 2 * np.sqrt((RADIUS_M + one_m) * (RADIUS_M + other_m)) * np.sin(ground_m / RADIUS_M / 2)
        return np.hypot(one_m - other_m, across_m)

    def shortest_m(height_m):
        way = minimize_scalar(lambda x: chord_m(height_m, 0, x) + chord_m(30, 0, distance_m - x), (0, distance_m))
        return way.fun - chord_m(height_m, 30, distance_m)

    assert excess_m[0] == pytest.approx([shortest_m(80), shortest_m(100)], rel=1e-4)


def test_the_reflection_has_fresnels_coefficients_for_sea_water():
    dual = {"array": {"polarisation": "dual"}}
    permittivity = 67.0 - 35.0j  # Klein and Swift at 5.2 GHz, 20 degrees Celsius and 35 parts in a thousand
    for grazing in np.radians([2, 6.5, 40]):
        distance_m = 18 / np.tan(grazing)
        reflected, direct, _ = reflection(masts(distance_m, first=dual, second=dual))
        refracted = np.arcsin(np.cos(grazing) / np.sqrt(permittivity))
        less, more = np.pi / 2 - grazing - refracted, np.pi / 2 - grazing + refracted
        expected = np.array([np.tan(less) / np.tan(more), -np.sin(less) / np.sin(more)])
        spread = np.hypot(distance_m, 2) / np.hypot(distance_m, 18)
        assert np.diag(reflected) / np.diag(direct) == pytest.approx(spread * expected, abs=0.01)
        assert reflected[0, 1] == reflected[1, 0] == 0


def test_a_steep_reflection_turns_circular_polarisation_round():
    right, left = ({"array": {"polarisation": hand}} for hand in ("rhcp", "lhcp"))
    same, other = (abs(reflection(masts(2, first=right, second=hand))[0].item()) for hand in (right, left))
    assert same < other / 100


def test_what_stays_specular_is_the_mean_phasor_over_the_waves():
    height_m = Waves(key_of(1), Sea(wind_speed_mps=7)).height_m(0.0, 0.0, np.arange(0, 8000, 0.5))
    expected = abs(np.exp(4j * np.pi * 5.2e9 / C * height_m * 18 / 800).mean())
    rough, calm = (reflection(masts(800, wind=wind))[0].item() for wind in (7, 0))
    assert rough / calm == pytest.approx(expected, abs=0.02)


def test_without_a_duct_the_horizon_diffracts_as_p526_says():
    distances_km = np.array([25, 30, 40])
    expected_db = smooth_earth_db(1e3 * distances_km, 10, 8, C / 5.2e9)
    assert over_free_space_db(sailing(condition="los"), distances_km) == pytest.approx(expected_db, abs=2)


@pytest.mark.parametrize("duct_m", [5, 10, 15, 25])
def test_the_ducts_height_sets_the_loss_beyond_the_horizon(duct_m):
    distances_km = np.array([30, 45])
    expected_db = parabolic_equation_db(1e3 * distances_km, 10, 8, C / 5.2e9, duct_m)
    assert over_free_space_db(sailing(condition="los", duct=duct_m), distances_km) == pytest.approx(
        expected_db, abs=1.5
    )


@pytest.mark.parametrize(("part_of_cut_off", "is_trapped"), [(0.5, False), (2, True)])
def test_a_duct_traps_only_above_its_cut_off(part_of_cut_off, is_trapped):
    scenario = sailing(condition="los", duct=15, carrier_hz=part_of_cut_off * 3.6e11 * 15**-1.5)
    near_db, far_db = over_free_space_db(scenario, [50, 100])
    assert far_db - near_db == pytest.approx(3, abs=1) if is_trapped else far_db - near_db < -10


def test_far_beyond_the_horizon_troposcatter_remains():
    # ITU-R P.1812 eq. 44 at 5.2 GHz, 200 km, 20.64 mrad and N0 = 325.
    large_scale = link_state(Channel(masts(200e3)), 0).large_scale
    expected_db = 190.1 + 17.47 + 46.02 + 0.573 * 20.64 - 0.15 * 325
    assert large_scale["path_loss_db"] + large_scale["sea_loss_db"] == pytest.approx(expected_db, abs=0.1)


def test_plans_follow_the_rays_and_see_the_reflection_cancel_the_direct_path():
    low = {"position_m": [0, 0, 2]}
    scenario = masts(0, first=low, second=low | {"velocity_mps": [1000, 0, 0]})
    distances_km = np.geomspace(0.05, 40, 30)
    planned_db, traced_db = (Survey(scenario, traced=traced).at(distances_km).gain_db[0] for traced in (False, True))
    assert planned_db == pytest.approx(traced_db, abs=1e-6)
    plane_earth_db = 20 * np.log10(2 * 2 / 2000**2)
    assert Survey(scenario).at(np.array([2.0])).gain_db[0] == pytest.approx([plane_earth_db], abs=1)


def test_the_reflection_is_reciprocal():
    arrays = ("nodes.first.array={elements=2, polarisation='cross'}", "nodes.second.array.polarisation=rhcp")
    scenario = load_scenario("maritime", overrides=["links[0].both_ways=true", *arrays])
    down, up = (Channel(scenario, link).rays_at(2) for link in (0, 1))
    assert -3 in down.cluster_id
    np.testing.assert_allclose(up.gain, down.gain.swapaxes(0, 1))


def test_nothing_jumps_on_the_way_over_the_horizon():
    levels_db = over_free_space_db(sailing(condition="los", duct=10), np.arange(5, 30, 0.1))
    assert abs(np.diff(levels_db, 2)).max() < 0.05


@pytest.mark.parametrize("distance_m", [400, 9e3])
def test_heaving_ships_meet_the_accuracy(distance_m):
    overrides = [f"nodes.second.position_m=[{distance_m}, 0, 8]", "links[0].birth_rate=1"]
    assert accuracy_db(load_scenario("maritime", overrides=overrides), checks=10) < -60


def test_the_ducts_share_follows_the_present_heights():
    def ducted(scenario, t_s):
        rays = Channel(scenario).rays_at(t_s)
        return power_of(rays, in_duct(rays)) / power_of(rays, rays.cluster_id >= 0)

    climbing = {"position_m": [15e3, 0, 2], "velocity_mps": [0, 0, 1]}
    there = {"position_m": [15e3, 0, 9]}
    expected = ducted(masts(0, second=there, birth_rate=10), 0)
    assert expected < 0.95
    assert ducted(masts(0, second=climbing, birth_rate=10), 7) == pytest.approx(expected)


def test_waves_have_the_height_and_the_peak_of_pierson_and_moskowitz():
    height_m = Waves(key_of(1), Sea(wind_speed_mps=10)).height_m(0.0, 0.0, np.arange(0, 8000, 0.5))
    assert 4 * height_m.std() == pytest.approx(0.21 * 10**2 / 9.81, rel=0.03)
    frequency_hz, density = welch(height_m, fs=2, nperseg=64)
    assert 2 * np.pi * frequency_hz[density.argmax()] == pytest.approx(0.877 * 9.81 / 10, rel=0.15)


def test_waves_move_the_ships_and_the_scatterers():
    channel = channel_of("maritime", "nodes.first.velocity_mps=[0, 0, 0]", "nodes.second.velocity_mps=[0, 0, 0]")
    heights_m = np.array([channel.rays_at(t_s).last_bounce_m[:60, 2] for t_s in np.arange(0, 300, 1.7)])
    deviation_m = 0.21 * 7**2 / 9.81 / 4
    assert heights_m[:, 2:].std() == pytest.approx(deviation_m, rel=0.1)
    assert heights_m[:, 0].std() == pytest.approx(deviation_m / np.sqrt(2), rel=0.3)  # midway between the ships


def test_the_duct_takes_over_from_the_sea_with_distance_and_their_shares_add_up_to_one():
    breakpoint_m, horizon_m = 4 * 10 * 8 * 5.2e9 / C, 4120 * (np.sqrt(10) + np.sqrt(8))
    shares = []
    for distance_m in (0.9 * breakpoint_m, (breakpoint_m + horizon_m) / 2, 1.2 * horizon_m):
        rays = Channel(masts(distance_m, duct=15, birth_rate=10, gain="none")).rays_at(0)
        scattered, ducted = rays.cluster_id >= 0, in_duct(rays)
        assert power_of(rays, rays.cluster_id != -3) == pytest.approx(1, abs=1e-3)
        assert scattered.all() == (distance_m > horizon_m)
        assert (abs(rays.last_bounce_m[ducted, 2] - 7.5) <= 7.5).all()
        shares.append(power_of(rays, ducted) / power_of(rays, scattered))
    assert shares == pytest.approx([0, 0.5, 1], abs=0.01)


@pytest.mark.parametrize("distance_m", [2e3, 40e3])
def test_the_clusters_on_the_waves_and_in_the_duct_realise_the_drawn_spreads(distance_m):
    errors = median_errors("maritime", f"nodes.second.position_m=[{distance_m}, 0, 8]")
    assert errors == pytest.approx([0] * 5, abs=0.1)


@pytest.mark.parametrize(("centre_m", "shaded"), [(1.5, 1), (9, 0)])
def test_a_blocker_shades_the_direct_path_and_the_reflection_apart(centre_m, shaded):
    hull = {"position_m": [50, 0, centre_m], "width_m": 100, "height_m": 8}
    clear, blocked = (Channel(masts(100, blockers=some)).rays_at(0).gain[0, 0] for some in ([], [hull]))
    left = abs(blocked / clear)
    assert left[shaded] < 0.3
    assert left[1 - shaded] > 0.85


def test_a_satellites_reflection_trails_it_by_twice_the_height_times_the_sine_of_its_elevation():
    channel = channel_of("leo", "links[0].sea={wind_speed_mps=0}", "links[0].condition=los")
    rays = channel.rays_at(100)
    direct_m = rays.last_bounce_m[0]
    assert rays.cluster_id[1] == -3
    sine = direct_m[2] / np.linalg.norm(direct_m)
    assert np.diff(rays.delay_s[0, 0, :2]) * C == pytest.approx([2 * 1.5 * sine], rel=0.01)
