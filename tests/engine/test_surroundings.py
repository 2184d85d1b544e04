"""Air, road, rail and factory, and several carriers and wavefronts."""

import numpy as np
import pytest
from channels import C, channel_of, clusters_of
from drawn_spreads import median_errors

from fadeline.engine import Channel, ScenarioError, load_scenario
from fadeline.engine.channel import link_state


@pytest.mark.parametrize("height_m", [30, 200])
def test_a_drones_parameters_follow_its_height(height_m):
    hovering = ("nodes.uav.trajectory=", f"nodes.uav.position_m=[300, 0, {height_m}]", "links[0].condition=los")
    drawn = [
        link_state(channel_of("uav", *hovering, "links[0].model=uav_by_height", seed=seed), 0).large_scale
        for seed in range(200)
    ]
    assert np.std([one["shadowing_db"] for one in drawn]) == pytest.approx(4.64 * np.exp(-0.0066 * height_m), rel=0.15)
    lg_delay = np.mean([np.log10(one["delay_spread_s"]) for one in drawn])
    assert lg_delay == pytest.approx(-0.31 * np.log10(height_m) - 6.845, abs=0.17)
    assert link_state(channel_of("uav", *hovering), 0).large_scale["k_factor_db"] == 15


def test_a_drone_that_climbs_meets_new_clusters():
    climbing = ("nodes.uav.trajectory=", "nodes.uav.position_m=[300, 0, 110]", "nodes.uav.velocity_mps=[0, 0, 5]")
    channel = channel_of("uav", *climbing)
    assert not clusters_of(channel.rays_at(0)) & clusters_of(channel.rays_at(30))


def test_scatterers_around_cars_change_speed_and_heading():
    channel = channel_of("v2v", "links[0].condition=nlos", "links[0].space_correlation_m=0")
    path = np.array([channel.rays_at(t_s).last_bounce_m[0] @ [1, 1j, 0] for t_s in np.arange(0, 10.1, 0.1)])
    velocity = np.diff(path) / 0.1
    assert [abs(velocity).min(), abs(velocity).max()] == pytest.approx([1.5 - 0.75, 1.5 + 0.75], abs=0.01)
    assert np.ptp(np.unwrap(np.angle(velocity))) == pytest.approx(2 * np.arcsin(0.75 / 1.5), abs=0.01)


@pytest.mark.parametrize(
    ("preset", "km_h", "carrier_hz"), [("high_speed_train", 500, 2.6e9), ("vacuum_tube", 1080, 58e9)]
)
def test_a_trains_doppler_shift_changes_sign_as_it_passes(preset, km_h, carrier_hz):
    channel = channel_of(preset)
    before, after = (channel.rays_at(t_s).doppler_hz[0, 0, 0] for t_s in (0, 10))
    assert [before, -after] == pytest.approx([km_h / 3.6 * carrier_hz / C] * 2, rel=0.005)


def test_clusters_lie_on_the_tubes_wall():
    rays = channel_of("vacuum_tube").rays_at(1)
    np.testing.assert_allclose(np.linalg.norm(rays.last_bounce_m[rays.cluster_id != -1, 1:] - [0, 2], axis=1), 2)


def test_clusters_cover_the_tubes_roof_and_floor_as_well_as_its_sides():
    points_m = np.vstack([channel_of("vacuum_tube", seed=seed).rays_at(1).last_bounce_m[1:] for seed in range(10)])
    assert np.mean(abs(points_m[:, 2] - 2) > abs(points_m[:, 1])) == pytest.approx(0.5, abs=0.1)


def test_a_tube_realises_the_drawn_spreads():
    errors = median_errors("vacuum_tube", "nodes.train.position_m=[100, 0, 3]", drops=40)
    assert errors == pytest.approx([0] * 5, abs=0.1)


@pytest.mark.parametrize(("distance_m", "roughness_m"), [(100, 0), (600, 0), (100, 0.002), (1200, 0)])
def test_the_number_of_clusters_in_a_tube_follows_eq_14(distance_m, roughness_m):
    overrides = (
        f"nodes.train.position_m=[{distance_m}, 0, 3]",
        f"links[0].tube.roughness_m={roughness_m}",
        "links[0].rays_per_cluster=1",
    )
    count = np.mean(
        [len(clusters_of(channel_of("vacuum_tube", *overrides, seed=seed).rays_at(0))) for seed in range(80)]
    )
    scattering = np.exp(-8 * (np.pi * roughness_m * np.cos(np.radians(80)) * 58e9 / C) ** 2)
    assert count == pytest.approx(20 * max(1 - distance_m / 900, 0) * scattering, abs=1.2)


def test_dense_multipath_trails_each_cluster_with_its_share_of_the_power():
    point = (
        "links[0].site_clusters.size_m=[0, 0, 0]",
        "links[0].terminal_clusters.size_m=[0, 0, 0]",
        "links[0].condition=nlos",
    )
    rays = channel_of("factory", *point, "links[0].dense.rays=100").rays_at(0)
    power, delay_s = abs(rays.gain.reshape(-1, 120)) ** 2, rays.delay_s.reshape(-1, 120)
    assert power[:, 20:].sum() / power.sum() == pytest.approx(0.3, abs=0.01)
    assert (delay_s[:, 20:] - delay_s[:, :1]).mean() == pytest.approx(10e-9, rel=0.1)


def test_machines_move_some_of_a_factorys_clusters():
    parked = ("nodes.robot.trajectory=", "nodes.robot.position_m=[20, 5, 1.5]", "links[0].condition=nlos")
    moving = np.hstack(
        [channel_of("factory", *parked, seed=seed).rays_at(0).doppler_hz[0, 0] != 0 for seed in range(20)]
    )
    assert moving.mean() == pytest.approx(0.3, abs=0.06)


def test_plane_and_parabolic_wavefronts_are_the_first_terms_of_the_spherical_one():
    def lengths_m(wavefront):
        overrides = ("nodes.gnb.array.elements=129", "links[0].condition=los", "links[0].array_correlation_m=0")
        delay_s = channel_of("b5gcm", *overrides, f"links[0].wavefront={wavefront}").rays_at(0).delay_s[0]
        return C * (delay_s - delay_s[64])

    spherical, parabolic, plane = map(lengths_m, ("spherical", "parabolic", "plane"))
    np.testing.assert_allclose(plane, np.linspace(plane[0], -plane[0], 129), atol=1e-9)
    assert abs(parabolic - spherical).max() < abs(plane - spherical).max() / 20
    # Fresnel's term for the direct path, 100 m along x and 23.5 m down, from an array that lies at 30 degrees.
    half_m, distance_m = 32 * C / 2.6e9, np.hypot(100, 23.5)
    across_squared = half_m**2 * (1 - (100 * np.cos(np.pi / 6) / distance_m) ** 2)
    assert (parabolic - plane)[0, 0] == pytest.approx(across_squared / (2 * distance_m))


def test_one_geometry_serves_a_second_carrier_with_correlated_powers():
    scenario = load_scenario("uma", overrides=["links[0].both_ways=true", "links[0].return_carrier_hz=28e9"])
    down, up = (Channel(scenario, link).rays_at(2) for link in (0, 1))
    np.testing.assert_array_equal(up.delay_s, down.delay_s)
    np.testing.assert_allclose(up.doppler_hz, 8 * down.doppler_hz, atol=1e-3)
    assert 0.5 < np.corrcoef(np.log(abs(up.gain[0, 0])), np.log(abs(down.gain[0, 0])))[0, 1] < 0.99999


def test_both_ways_on_one_carrier_is_reciprocal():
    scenario = load_scenario("v2v", overrides=["links[0].both_ways=true", "nodes.first.array.elements=2"])
    down, up = (Channel(scenario, link).rays_at(2) for link in (0, 1))
    np.testing.assert_allclose(up.gain, down.gain.swapaxes(0, 1))


def cardioid_rows(delimiter=",", mark="."):
    rows = [["Azimuth_deg", "elevation_deg", "gain_dBi"]]
    for azimuth in range(-180, 181, 10):
        for elevation in range(-90, 91, 10):
            gain_dbi = 20 * np.log10(1.2 + np.cos(np.radians(azimuth - 20)) * np.cos(np.radians(elevation)))
            rows.append([str(azimuth), str(elevation), f"{gain_dbi:.4f}".replace(".", mark)])
    return [delimiter.join(row) for row in rows]


@pytest.mark.parametrize("style", [(",", "."), (";", ",")])
@pytest.mark.parametrize("azimuth_deg", [-3, 47, 179])
def test_a_pattern_table_is_interpolated_between_its_rows(style, azimuth_deg, tmp_path):
    (tmp_path / "pattern.csv").write_text("\n".join(["A cardioid", *cardioid_rows(*style), ""]))
    level = (
        "nodes.gnb.position_m=[0, 0, 1.5]",
        "links[0].gain=none",
        f"nodes.gnb.orientation.azimuth_deg={-azimuth_deg}",
    )
    rays = channel_of("free_space", *level, f"nodes.gnb.array.pattern_file='{tmp_path / 'pattern.csv'}'").rays_at(0)
    assert abs(rays.gain.item()) == pytest.approx(1.2 + np.cos(np.radians(azimuth_deg - 20)), rel=1e-3)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("", "no gain for azimuth 230, elevation -50"),
        ("-130,-50,x", "line 101"),
        ("-130,-40,30", "two gains"),
        ("1,2", "line 101: column 'gain_dBi' has no value"),
    ],
)
def test_a_bad_pattern_table_is_named(row, message, tmp_path):
    rows = cardioid_rows()
    rows[100] = row
    (tmp_path / "pattern.csv").write_text("\n".join(rows))
    with pytest.raises(ScenarioError, match=f"pattern.csv.*{message}"):
        channel_of("free_space", f"nodes.gnb.array.pattern_file='{tmp_path / 'pattern.csv'}'")
