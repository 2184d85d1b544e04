import numpy as np
import pytest
from channels import channel_of

from fadeline.engine import load_scenario
from fadeline.engine.channel import link_state
from fadeline.engine.models.geometric.condition import LineOfSight
from fadeline.engine.models.geometric.ends import Ends
from fadeline.engine.models.geometric.large_scale import LargeScaleMap
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.numerics.keyed_random import key_of

SCENARIO = load_scenario("uma", overrides=["links[0].condition=auto"])
LINK = SCENARIO.links[0]
ENDS = Ends(SCENARIO, LINK, 0.0)


def layout(terminals_m):
    return Layout.between(np.tile([0, 0, 25.0], (len(terminals_m), 1)), np.array(terminals_m, float))


def test_parameters_have_the_means_deviations_and_correlations_of_tr_38_901():
    places = np.random.default_rng(0).uniform(-1e4, 1e4, (100, 3)) * [1, 1, 0]
    drawn = np.hstack([LargeScaleMap(key_of(seed), LINK.nlos, 28e9).at(layout(places)) for seed in range(50)])
    shadowing_db, lg_delay, lg_departure = drawn[0], np.log10(drawn[2]), np.log10(drawn[3])
    assert [shadowing_db.mean(), shadowing_db.std()] == pytest.approx([0, 6], abs=0.3)
    assert [lg_delay.mean(), lg_delay.std()] == pytest.approx([-6.28 - 0.204 * np.log10(28), 0.39], abs=0.02)
    correlation = np.corrcoef([shadowing_db, lg_delay, lg_departure])
    assert [correlation[0, 1], correlation[0, 2], correlation[1, 2]] == pytest.approx([-0.4, -0.6, 0.4], abs=0.05)


def test_shadowing_decorrelates_exponentially_with_distance():
    lags_m = np.array([0, 10, 25, 50, 100])
    places = [[start + lag, 300, 1.5] for start in range(0, 20_000, 500) for lag in lags_m]
    shadowing_db = [
        LargeScaleMap(key_of(seed), LINK.nlos, 3.5e9).at(layout(places)).shadowing_db for seed in range(100)
    ]
    np.testing.assert_allclose(np.corrcoef(np.reshape(shadowing_db, (-1, 5)).T)[0], np.exp(-lags_m / 50), atol=0.05)


def test_the_line_of_sight_is_as_likely_as_tr_38_901_says():
    distances_m = np.array([15, 50, 100, 300])
    places = [[d * np.cos(a), d * np.sin(a), 1.5] for a in range(6) for d in distances_m]
    clear = [LineOfSight(key_of(seed), LINK, ENDS).amplitudes(layout(places))[0] ** 2 for seed in range(600)]
    expected = np.minimum(18 / distances_m + np.exp(-distances_m / 63) * (1 - 18 / distances_m), 1)
    np.testing.assert_allclose(np.reshape(clear, (-1, 4)).mean(axis=0), expected, atol=0.04)


def test_absolute_gain_is_shadowing_less_the_path_loss():
    channel = channel_of("uma", "links[0].gain=absolute")
    loss_db = 13.54 + 39.08 * np.log10(np.linalg.norm([120, 40, 23.5])) + 20 * np.log10(3.5)
    shadowing_db = link_state(channel, 0).large_scale["shadowing_db"]
    assert 10 * np.log10(channel.rays_at(0).power()) == pytest.approx(shadowing_db - loss_db)
