"""6GPCM eq. 9-13. `uma` without line of sight has lambda_G = 20, lambda_R = 1, D_c^S = 50 m and D_c^A = 10 m."""

import numpy as np
import pytest
from channels import channel_of, clusters_of
from drops import Place, drop

from fadeline.engine import ScenarioError

LIGHT = ("links[0].rays_per_cluster=1", "links[0].match_spreads=false", "links[0].gain=none")
SURVIVAL_TOLERANCE = 0.03  # over three standard errors for 3,000 clusters


def survival(overrides, lags_s, seeds=220):
    alive, survived = 0, np.zeros(len(lags_s))
    for seed in range(seeds):
        channel = channel_of("uma", *LIGHT, *overrides, seed=seed)
        first = clusters_of(channel.rays_at(7))
        alive += len(first)
        survived += [len(first & clusters_of(channel.rays_at(7 + lag))) for lag in lags_s]
    return survived / alive


@pytest.mark.parametrize(
    ("overrides", "lifetimes_per_s"),
    [
        (["nodes.ue.velocity_mps=[6, 8, 0]"], 10 / 50),
        (["nodes.ue.velocity_mps=[0, 5, 0]", "nodes.gnb.role=terminal", "nodes.gnb.velocity_mps=[10, 0, 0]"], 15 / 50),
        (["nodes.ue.velocity_mps=[0, 0, 0]", "links[0].scatterer_speed_mps=10"], 10 / 50),
        (
            [
                "nodes.ue.velocity_mps=[0, 3, 4]",
                "links[0].airborne=true",
                "links[0].death_rate=2",
                "links[0].birth_rate=40",
            ],
            10 / 50,
        ),
    ],
    ids=["receiver", "both ends", "scatterers", "in the air"],
)
@pytest.mark.slow
def test_survival_is_exponential_in_time(overrides, lifetimes_per_s):
    lags_s = np.array([1, 3, 5, 10])
    np.testing.assert_allclose(survival(overrides, lags_s), np.exp(-lifetimes_per_s * lags_s), atol=SURVIVAL_TOLERANCE)


@pytest.mark.parametrize(("node", "axis"), [("gnb", 1), ("ue", 0)])
def test_survival_is_exponential_along_each_array(node, axis):
    seen = []
    for seed in range(150):
        rays = channel_of("uma", *LIGHT, f"nodes.{node}.array={{elements=4, spacing_m=4}}", seed=seed).rays_at(0)
        visible = rays.gain.squeeze(1 - axis) != 0
        seen.append(visible[:, visible[0]])
    np.testing.assert_allclose(np.hstack(seen).mean(axis=1), np.exp(-np.arange(4) * 4 / 10), atol=SURVIVAL_TOLERANCE)


def test_the_count_is_lambda_g_over_lambda_r_from_the_start_and_deaths_are_replaced():
    at_start, at_an_hour, born = [], [], []
    for seed in range(150):
        channel = channel_of("uma", *LIGHT, "nodes.ue.velocity_mps=[10, 0, 0]", seed=seed)
        first, later, late = (clusters_of(channel.rays_at(t)) for t in (0, 3, 3600))
        at_start.append(len(first))
        at_an_hour.append(len(late))
        born.append(len(later - first))
    assert [np.mean(at_start), np.mean(at_an_hour)] == pytest.approx([20, 20], abs=1)
    assert np.mean(born) == pytest.approx(20 * (1 - np.exp(-30 / 50)), abs=0.8)


def test_a_correlation_distance_of_zero_means_no_evolution():
    channel = channel_of("uma", "links[0].space_correlation_m=0")
    assert clusters_of(channel.rays_at(0)) == clusters_of(channel.rays_at(500)) != set()


def test_a_terminal_that_returns_meets_the_same_clusters():
    route = "{waypoints_m=[[100,0,1.5],[500,0,1.5],[300,400,1.5],[100,0,1.5]], times_s=[0,40,80,120], loop=true}"
    channel = channel_of("uma", "nodes.ue.position_m=", "nodes.ue.velocity_mps=", f"nodes.ue.trajectory={route}")
    first, away, back = (channel.rays_at(t) for t in (5, 60, 5 + 720 * 120))
    assert not clusters_of(first) & clusters_of(away)
    np.testing.assert_array_equal(back.cluster_id, first.cluster_id)
    np.testing.assert_array_equal(back.last_bounce_m, first.last_bounce_m)
    np.testing.assert_allclose(back.gain, first.gain, atol=1e-6)


def test_the_way_back_meets_the_clusters_of_the_way_out():
    outward = channel_of("uma", "nodes.ue.position_m=[100, 0, 1.5]", "nodes.ue.velocity_mps=[10, 0, 0]").rays_at(20)
    homeward = channel_of("uma", "nodes.ue.position_m=[900, 0, 1.5]", "nodes.ue.velocity_mps=[-20, 0, 0]").rays_at(30)
    np.testing.assert_array_equal(outward.last_bounce_m, homeward.last_bounce_m)


@pytest.mark.parametrize(
    "overrides", [["links[0].condition=auto"], ["links[0].birth_rate=1"]], ids=["auto", "few clusters"]
)
def test_no_cluster_and_no_direct_path_comes_or_goes_with_a_click(overrides):
    channel = channel_of("uma", *overrides, "links[0].gain=none", "links[0].rays_per_cluster=2", seed=4)

    def amplitudes(t_s):
        rays = channel.rays_at(t_s)
        return {one: np.linalg.norm(rays.gain[0, 0, rays.cluster_id == one]) for one in set(rays.cluster_id.tolist())}

    changes = 0
    for start_s in np.arange(0, 30, 0.5):
        early, late = start_s, start_s + 0.5
        for cluster in list(amplitudes(early).keys() ^ amplitudes(late).keys())[:1]:
            there_first = cluster in amplitudes(early)
            while late - early > 1e-3:  # 8 mm
                middle = (early + late) / 2
                early, late = (middle, late) if (cluster in amplitudes(middle)) == there_first else (early, middle)
            assert amplitudes(early if there_first else late)[cluster] < 0.01
            changes += 1
    assert changes >= 3


@pytest.mark.parametrize(("override", "t_s"), [("links[0].space_correlation_m=1e-300", 0), ("nodes.ue.shuttle=", 1e30)])
def test_a_place_too_far_to_resolve_is_refused(override, t_s):
    with pytest.raises(ScenarioError, match="cluster lifetimes from the origin"):
        channel_of("uma", override).rays_at(t_s)


@pytest.mark.parametrize("condition", ["los", "nlos"])
def test_a_terminal_that_has_climbed_has_the_channel_of_one_that_began_there(condition):
    there = Place("uma", 25, 100, 19.5)
    (climbed, _), (began, _) = (drop(place, 1, condition=condition) for place in (there._replace(t_s=100), there))
    np.testing.assert_allclose(climbed.last_bounce_m, began.last_bounce_m, atol=1e-9)
    np.testing.assert_allclose(climbed.gain, began.gain, atol=1e-6)
    assert not clusters_of(began) & clusters_of(drop(there._replace(height_m=1.5), 1, condition=condition)[0])
