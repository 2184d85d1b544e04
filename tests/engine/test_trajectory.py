import numpy as np
import pytest

from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.scenario.nodes.node import Node


def along(**route):
    return trajectory_of(Node(trajectory=route))


def test_a_loop_through_points_of_a_circle_is_that_circle_at_the_stated_speed():
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    loop = along(waypoints_m=[[50 * np.cos(a), 50 * np.sin(a), 2] for a in angles], speed_mps=10, loop=True)
    times_s = np.linspace(-1, 70, 500)
    expected = np.stack([50 * np.cos(times_s / 5), 50 * np.sin(times_s / 5), np.full(500, 2)], axis=1)
    np.testing.assert_allclose(loop.position_m(times_s), expected, atol=0.05)
    np.testing.assert_allclose(np.linalg.norm(loop.velocity_mps(times_s), axis=1), 10, rtol=1e-3)
    np.testing.assert_allclose(np.exp(1j * loop.heading(times_s)[:, 0]), 1j * np.exp(1j * times_s / 5), atol=0.01)


def test_a_timed_route_keeps_its_times_stands_where_told_and_stays_at_its_end():
    points = [[0, 0, 0], [0, 50, 0], [0, 50, 0], [80, 50, 0]]
    route = along(waypoints_m=points, times_s=[0, 10, 20, 30])
    np.testing.assert_allclose(
        route.position_m(np.array([0, 10, 15, 30.1, 1e6])), np.array(points)[[0, 1, 1, 3, 3]], atol=1e-6
    )
    assert route.heading(np.array([15.0]))[0, 0] == pytest.approx(np.pi / 2, abs=0.3)


@pytest.mark.parametrize("times_s", [[0, 2, 5], [1, 2, 5]])
def test_velocity_is_continuous_and_is_the_rate_of_position(times_s):
    route, t_s = along(waypoints_m=[[0, 0, 0], [9, 5, 0], [20, 0, 3]], times_s=times_s), np.arange(-0.01, 6, 1e-3)
    velocity_mps = route.velocity_mps(t_s)
    assert np.abs(np.diff(velocity_mps, axis=0)).max() < 0.1
    np.testing.assert_allclose(np.gradient(route.position_m(t_s), t_s, axis=0)[1:-1], velocity_mps[1:-1], atol=1e-2)
