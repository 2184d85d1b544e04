import numpy as np
import pytest
from channels import C, channel_of, clusters_of
from drops import Place, drop

from fadeline.benchmarks.accuracy import accuracy_db
from fadeline.engine import load_scenario
from fadeline.engine.channel import link_state
from fadeline.engine.nodes.trajectories.building import trajectory_of

EARTH_M, ORBIT_M = 6371e3, 6971e3
ALONE = "links[0].birth_rate=0"


def starting_at(elevation_deg):
    orbit = f"{{altitude_m=600e3, max_elevation_deg=90, start_elevation_deg={elevation_deg}}}"
    return f"nodes.satellite.trajectory.orbit={orbit}"


def test_delay_and_doppler_at_30_degrees_follow_from_the_orbit():
    rays = channel_of("leo", ALONE, starting_at(30)).rays_at(0)
    range_m = np.sqrt(ORBIT_M**2 - (EARTH_M * np.cos(np.pi / 6)) ** 2) - EARTH_M / 2
    closing_mps = np.sqrt(3.986004418e14 / ORBIT_M) * EARTH_M / ORBIT_M * np.cos(np.pi / 6)
    assert rays.delay_s.item() == pytest.approx(range_m / C, rel=1e-3)
    assert rays.doppler_hz.item() == pytest.approx(closing_mps * 2e9 / C, rel=1e-3)


def test_precompensation_takes_out_the_direct_paths_delay_and_doppler():
    compensated = ("links[0].delay=excess", "links[0].doppler=excess")
    rays = channel_of("leo", *compensated).rays_at(20)
    assert abs(rays.doppler_hz).max() < 1
    assert rays.delay_s.min() == pytest.approx(0, abs=1e-12)
    assert accuracy_db(load_scenario("leo", overrides=compensated)) <= -60


@pytest.mark.parametrize("t_s", [0, 60, 128, 300])
def test_the_filter_follows_the_whole_pass(t_s):
    assert (
        accuracy_db(load_scenario("leo", overrides=[starting_at(30)]), int(t_s * 30.72e6), count=1_000_000, checks=20)
        <= -60
    )


@pytest.mark.parametrize("carrier_ghz", [1, 2, 4])
def test_faraday_rotation_turns_a_linear_polarisation_by_108_degrees_over_f_squared(carrier_ghz):
    linear = [f"nodes.{node}.{key}" for node in ("satellite", "ue") for key in ("array={}", "orientation={}")]
    rays = channel_of("leo", ALONE, *linear, f"carrier_hz={carrier_ghz}e9", "links[0].gain=none").rays_at(0)
    assert rays.power() == pytest.approx(np.cos(np.radians(108 / carrier_ghz**2)) ** 2)


def test_the_link_falls_silent_below_the_horizon():
    channel = channel_of("leo")
    assert channel.rays_at(400).power() > 0
    assert channel.rays_at(600).power() == 0
    channel.seek(600 * 30_720_000)
    assert not channel.process(np.ones(400_000)).any()


def at_elevation(elevation_deg, azimuth_deg=0):
    """A satellite that stands still, 1,000 km away."""
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    place_m = 1e6 * np.array(
        [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
    )
    return "nodes.satellite.trajectory=", f"nodes.satellite.position_m={place_m.tolist()}"


def test_clusters_belong_to_a_satellites_direction_and_not_to_the_start_of_its_pass():
    from_low = channel_of("leo", starting_at(10), "links[0].condition=nlos")
    orbit = trajectory_of(load_scenario("leo", overrides=[starting_at(10)]).nodes["satellite"])
    place_m = orbit.position_m(np.array([240.0]))[0]
    placed = ("nodes.satellite.trajectory=", f"nodes.satellite.position_m={place_m.tolist()}")
    late, fresh = from_low.rays_at(240), channel_of("leo", *placed, "links[0].condition=nlos").rays_at(0)
    assert not clusters_of(late) & clusters_of(from_low.rays_at(0))
    np.testing.assert_array_equal(late.cluster_id, fresh.cluster_id)
    np.testing.assert_allclose(late.last_bounce_m, fresh.last_bounce_m, atol=1e-3)
    assert late.delay_spread_s() == pytest.approx(fresh.delay_spread_s(), rel=1e-6)


def test_shadowing_and_the_line_of_sight_decorrelate_with_a_satellites_direction():
    def states(azimuth_deg, condition, name):
        overrides = (*at_elevation(30, azimuth_deg), ALONE, f"links[0].condition={condition}")
        return [link_state(channel_of("leo", *overrides, seed=seed), 0).large_scale[name] for seed in range(100)]

    for condition, name in (("los", "shadowing_db"), ("auto", "line_of_sight")):
        own, beside, opposite = (states(azimuth_deg, condition, name) for azimuth_deg in (0, 1, 180))
        assert np.corrcoef(own, beside)[0, 1] > 0.8
        assert abs(np.corrcoef(own, opposite)[0, 1]) < 0.3  # three standard errors


def test_no_place_is_silent_without_a_line_of_sight():
    """A Poisson count with a mean of three would leave one place in twenty without a cluster."""
    plain = ("nodes.satellite.array={}", "nodes.ue.array={}", "nodes.ue.orientation={}", "links[0].xpr_db=0")
    walk = ("nodes.ue.velocity_mps=[7, 3, 0]", "links[0].condition=nlos", "links[0].gain=none")
    channel = channel_of("leo", *at_elevation(40), *plain, *walk)
    assert min(channel.rays_at(t_s).power() for t_s in range(400)) > 0.1


# From ITU-Rpy's gaseous_attenuation_slant_path, mode "exact", at 30 degrees in the reference atmosphere.
@pytest.mark.parametrize(("ghz", "loss_db"), [(2, 0.0708), (22.235, 1.043), (30, 0.4633), (50, 3.125)])
def test_gas_loss_up_to_a_satellite_matches_itu_rpy(ghz, loss_db):
    state = link_state(channel_of("leo", starting_at(30), f"carrier_hz={ghz}e9"), 0)
    assert state.large_scale["absorption_db"] == pytest.approx(loss_db, rel=0.03)


@pytest.mark.parametrize(
    "motion",
    [
        "position_m=[33.4e6, 0, 19.283e6]",
        "trajectory={waypoints_m=[[33.4e6, 0, 19.283e6], [33.4e6, 1e3, 19.283e6]], speed_mps=1}",
    ],
)
def test_a_satellite_without_an_orbit_has_the_same_gas_loss(motion):
    channel = channel_of("leo", "nodes.satellite.trajectory=", f"nodes.satellite.{motion}")  # at 30 degrees
    assert link_state(channel, 0).large_scale["absorption_db"] == pytest.approx(0.0708, rel=0.03)
    assert np.abs(channel.rays_at(0).first_bounce_m[1:]).max() < 1000  # nothing scatters up there


def test_rain_ends_at_its_height():
    rain = ("links[0].atmosphere=", "links[0].rain={rate_mm_h=26.48052, polarisation_tilt_deg=0, height_m=2000}")
    state = link_state(channel_of("leo", starting_at(31.077), "carrier_hz=14.25e9", *rain), 0)
    # 1.5813 dB/km is ITU-R's validation value for these settings.
    assert state.large_scale["absorption_db"] == pytest.approx(1.5813 * 2 / np.sin(np.radians(31.077)), rel=0.01)


def test_large_scale_parameters_are_those_of_tr_38_811_at_that_elevation():
    drawn = [
        link_state(channel_of("leo", starting_at(30), "links[0].condition=nlos", seed=seed), 0).large_scale
        for seed in range(200)
    ]
    assert np.mean([one["shadowing_db"] for one in drawn]) == pytest.approx(-29, abs=1.2)
    assert np.mean([np.log10(one["delay_spread_s"]) for one in drawn]) == pytest.approx(-7.75, abs=0.17)


def test_a_ship_sees_a_geostationary_satellite():
    _, drawn = drop(Place("maritime", 26e6, 26e6, 10, 2e9), 1)
    assert drawn["line_of_sight"] == 1
