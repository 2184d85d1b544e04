import numpy as np
import pytest
from channels import TWO_BY_TWO, C, channel_of

from fadeline.benchmarks.coefficients import quadriga_call
from fadeline.engine import Channel, Network, load_scenario

WAVELENGTH_M = C / 3.5e9
SITE_M, TERMINAL_M = np.array([0, 0, 25.0]), np.array([120, 40, 1.5])


def test_differences_between_elements_match_quadriga_lib():
    quadriga = pytest.importorskip("quadriga_lib")
    arrays = ("nodes.gnb.array={elements=8, spacing_m=0.3}", "nodes.ue.array={elements=3, spacing_m=0.1}")
    rays = channel_of("uma", *arrays, "links[0].array_correlation_m=0").rays_at(0)

    real, imaginary, delay_s = quadriga_call(quadriga, rays, SITE_M, TERMINAL_M, (0.3, 0.1), 3.5e9)()[:3]
    gain = real + 1j * imaginary
    np.testing.assert_allclose(rays.delay_s - rays.delay_s[:1, :1], delay_s - delay_s[:1, :1], atol=1e-15)
    np.testing.assert_allclose(np.angle(rays.gain / rays.gain[:1, :1] / (gain / gain[:1, :1])), 0, atol=1e-4)


@pytest.mark.parametrize("condition", ["los", "nlos", "auto"])
def test_ray_powers_add_up_to_one_for_every_pair(condition):
    channel = channel_of(
        "uma", f"links[0].condition={condition}", "links[0].gain=none", "links[0].array_shadowing_db=4", *TWO_BY_TWO
    )
    for t_s in np.linspace(0, 25, 30):
        np.testing.assert_allclose((abs(channel.rays_at(t_s).gain) ** 2).sum(axis=-1), 1, atol=1e-6)


def test_the_direct_path_has_k_times_the_scattered_power():
    rays = channel_of("uma", "links[0].condition=los", "links[0].k_factor_db={mean=7, deviation=0}").rays_at(1)
    power, direct = abs(rays.gain[0, 0]) ** 2, rays.cluster_id == -1
    assert power[direct].sum() / power[~direct].sum() == pytest.approx(10**0.7)


def test_unweighted_powers_follow_the_exponential_delay_profile():
    fixed = ("links[0].match_spreads=false", "links[0].lg_delay_spread_s={mean=-7, deviation=0}")
    rays = channel_of("uma", *fixed, "links[0].lg_delay_spread_s.mean={constant=-7, per_lg_ghz=0}").rays_at(0)
    cluster = rays.cluster_id == rays.cluster_id[rays.delay_s[0, 0].argmin()]
    slope = np.polyfit(rays.delay_s[0, 0, cluster], np.log(abs(rays.gain[0, 0, cluster]) ** 2), 1)[0]
    assert slope == pytest.approx(-(2.3 - 1) / (2.3 * 1e-7), rel=0.01)


def test_the_polarisation_matrix_has_its_xpr_and_imbalance():
    dual = ("nodes.gnb.array.polarisation=dual", "nodes.ue.array.polarisation=dual", "links[0].gain=none")
    rays = channel_of("uma", *dual, "links[0].xpr_db={mean=10, deviation=0}", "links[0].copolar_imbalance=0.5").rays_at(
        0
    )
    np.testing.assert_allclose((abs(rays.gain) ** 2).sum(axis=-1), [[1, 0.05], [0.1, 0.5]])


def test_doppler_is_the_motion_of_the_ends_and_the_scatterers():
    overrides = ("links[0].scatterer_speed_mps=3", "links[0].single_bounce_share=1", "nodes.gnb.role=terminal")
    channel = channel_of("uma", *overrides, "nodes.gnb.velocity_mps=[0, 5, 0]")
    rays, later = channel.rays_at(0), channel.rays_at(1e-4)
    scatterer_mps = (later.last_bounce_m - rays.last_bounce_m) / 1e-4
    np.testing.assert_allclose(np.linalg.norm(scatterer_mps, axis=1), 3, rtol=1e-6)
    length_m = closing_mps = 0
    for place_m, velocity_mps in ((SITE_M, [0, 5, 0]), (TERMINAL_M, [-8.3, 0, 0])):
        distance_m = np.linalg.norm(rays.first_bounce_m - place_m, axis=1)
        length_m += distance_m
        closing_mps += ((rays.first_bounce_m - place_m) * (velocity_mps - scatterer_mps)).sum(axis=1) / distance_m
    np.testing.assert_allclose(rays.delay_s[0, 0] * C, length_m)
    np.testing.assert_allclose(rays.doppler_hz[0, 0], closing_mps / WAVELENGTH_M, atol=1e-3)
    np.testing.assert_allclose(np.angle(later.gain / rays.gain) / (2 * np.pi * 1e-4), rays.doppler_hz, atol=0.1)


def test_no_ray_overtakes_the_direct_path():
    overrides = ("links[0].scatterer_speed_mps=30", "links[0].mean_virtual_delay_s=0", "links[0].condition=los")
    channel = channel_of("uma", *overrides, *TWO_BY_TWO)
    for t_s in np.linspace(0, 20, 100):
        rays = channel.rays_at(t_s)
        assert (rays.delay_s >= rays.delay_s[..., rays.cluster_id == -1]).all()


def test_scatterers_form_the_stated_ellipsoid():
    overrides = (
        "links[0].terminal_clusters.size_m=[1, 5, 3]",
        "links[0].rays_per_cluster=1000",
        "links[0].birth_rate=5",
    )
    rays = channel_of("uma", *overrides).rays_at(0)
    points_m = rays.last_bounce_m[rays.cluster_id == rays.cluster_id[0]]
    assert np.sqrt(np.linalg.eigvalsh(np.cov(points_m.T))) == pytest.approx([1, 3, 5], rel=0.08)


def test_a_poisson_number_of_rays_has_equal_mean_and_variance():
    channel = channel_of("uma", "links[0].poisson_rays=true", "nodes.ue.shuttle=")
    counts = np.hstack([np.unique(channel.rays_at(t).cluster_id, return_counts=True)[1] for t in range(0, 10_000, 100)])
    assert [counts.mean(), counts.var()] == pytest.approx([20, 20], rel=0.1)


def test_the_reverse_link_is_reciprocal():
    overrides = (
        "links[0].condition=los",
        "nodes.gnb.array={elements=2, polarisation='cross', pattern='sector'}",
        "nodes.ue.array.elements=3",
    )
    down = channel_of("uma", *overrides).rays_at(2)
    up = channel_of("uma", *overrides, "links[0].from=ue", "links[0].to=gnb").rays_at(2)
    np.testing.assert_allclose(up.gain, down.gain.swapaxes(0, 1))
    np.testing.assert_array_equal(up.first_bounce_m, down.last_bounce_m)


@pytest.mark.parametrize("north_m", [3.5, 0], ids=["side by side", "from one place"])
def test_names_choose_nothing_between_level_cars_and_their_link_is_reciprocal(north_m):
    cars = [
        {"position_m": [0, 0, 1.6], "velocity_mps": [10, 0, 0], "array": {"elements": 2}},
        {"position_m": [0, north_m, 1.6], "velocity_mps": [20, 0, 0]},
    ]

    def gain(names, source, target):
        link = {"from": names[source], "to": names[target], "model": "v2v", "validity": {"distance_m": [0, 1e3]}}
        nodes = dict(zip(names, cars, strict=True))
        return (
            Channel(load_scenario({"carrier_hz": 5.9e9, "sample_rate_hz": 1e6, "nodes": nodes, "links": [link]}))
            .rays_at(3)
            .gain
        )

    np.testing.assert_array_equal(gain("ab", 0, 1), gain("za", 0, 1))
    np.testing.assert_allclose(gain("ab", 0, 1), gain("za", 1, 0).swapaxes(0, 1))


def test_a_change_of_course_does_not_swap_the_ends_of_level_cars():
    """Traced back to t = 0, the new course starts west of the other car."""
    nodes = {"a": {"position_m": [0, 0, 1.5]}, "b": {"position_m": [100, 0, 1.5]}}
    link = {"from": "a", "to": "b", "model": "v2v", "condition": "los", "gain": "none", "scatterer_speed_mps": 0}
    turn = {"at_s": 200, "set": {"nodes.b.velocity_mps": [1, 0, 0]}, "fade_s": 0}

    def just_after(timeline):
        tables = {"carrier_hz": 5.9e9, "sample_rate_hz": 1e6, "nodes": nodes, "links": [link], "timeline": timeline}
        network = Network(load_scenario(tables))
        network.seek(200_000_000)
        return network.process({"a": np.ones((1, 100), np.complex64)})["b"][0, -1]  # 0.1 mm on

    assert just_after([turn]) == pytest.approx(just_after([]), abs=0.03)


def powers_by_cluster(rays):
    return (abs(rays.gain[0, 0]) ** 2).reshape(-1, 20)


def test_unresolved_rays_share_their_clusters_power_equally():
    """B5GCM eq. 39."""
    plain = ("links[0].match_spreads=false", "links[0].cluster_shadowing_db=0", "links[0].lg_delay_spread_s=-7")
    rays = channel_of(
        "uma",
        *plain,
        "links[0].unresolved_rays=true",
        "links[0].array_correlation_m=0",
        "links[0].space_correlation_m=0",
    ).rays_at(0)
    power, delay_s = powers_by_cluster(rays), rays.delay_s.reshape(-1, 20).mean(axis=1)
    np.testing.assert_allclose(power / power[:, :1], 1)
    early = delay_s.argsort()[:5]
    assert np.polyfit(delay_s[early], np.log(power[early, 0]), 1)[0] == pytest.approx(-1.3 / 2.3e-7, rel=0.01)


def test_each_ray_can_have_its_own_shadowing():
    power = powers_by_cluster(
        channel_of("uma", "links[0].unresolved_rays=true", "links[0].ray_shadowing_db=3").rays_at(0)
    )
    assert np.sqrt((10 * np.log10(power)).var(axis=1, ddof=1).mean()) == pytest.approx(3, rel=0.12)


def test_each_ray_can_have_its_own_frequency_exponent():
    """6GPCM section III-D: a ray's power goes as (f / f_c) ^ gamma."""
    exponents = ("links[0].frequency_exponent=-1", "links[0].frequency_exponent_deviation=0.5")
    rays = channel_of("uma", "sample_rate_hz=1e9", "links[0].sub_bands=2", *exponents).rays_at(0)
    low, high = (abs(rays.gain[0, 0, rays.band == band]) ** 2 for band in (0, 1))
    gamma = np.log(high / low) / np.log(3.75 / 3.25)
    assert [gamma.mean(), gamma.std()] == pytest.approx([-1, 0.5], abs=0.08)


def test_scatterers_can_move_in_three_dimensions():
    overrides = ("links[0].scatterer_speed_mps=3", "links[0].scatterer_climb_deg=30", "links[0].birth_rate=200")
    channel = channel_of("uma", *overrides, "links[0].rays_per_cluster=1", "nodes.ue.velocity_mps=[0, 0, 0]")
    velocity_mps = (channel.rays_at(1e-4).last_bounce_m - channel.rays_at(0).last_bounce_m) / 1e-4
    np.testing.assert_allclose(np.linalg.norm(velocity_mps, axis=1), 3, rtol=1e-6)
    climb_deg = np.degrees(np.arcsin(velocity_mps[:, 2] / 3))
    assert abs(climb_deg).max() <= 30
    assert climb_deg.std() == pytest.approx(30 / np.sqrt(3), rel=0.12)


def test_the_seed_changes_the_world_and_the_order_of_questions_does_not():
    channel = channel_of("uma")
    first = channel.rays_at(3)
    channel.rays_at(4000)
    np.testing.assert_array_equal(channel.rays_at(3).gain, first.gain)
    assert not set(channel_of("uma", seed=2).rays_at(3).cluster_id) & set(first.cluster_id)


def test_a_link_without_clusters_is_silent():
    channel = channel_of("uma", "links[0].birth_rate=0")
    assert channel.rays_at(0).gain.shape == (1, 1, 0)
    assert channel.rays_at(0).delay_spread_s() == 0
    assert not channel.process(np.ones(100)).any()
    assert not channel.impulse_response_at(0)[1].any()
