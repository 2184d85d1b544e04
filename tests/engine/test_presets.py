"""What every preset must do, whatever its physics."""

import warnings
from functools import cache

import numpy as np
import pytest
from channels import channel_of, clusters_of, noise, process_in_parts

from fadeline.benchmarks.accuracy import accuracy_db, error_db
from fadeline.engine import Channel, ScenarioError, ValidityWarning, load_scenario
from fadeline.engine.network.survey import Survey, decibels
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.scenario.presets import preset_names

every_preset = pytest.mark.parametrize("preset", preset_names())
WEEK_S = 7 * 86_400
SETTING = ("leo", "leo_beam", "leo_transparent")


@every_preset
@pytest.mark.parametrize("start_s", [0, 1.6])
def test_the_output_is_the_sum_over_rays(preset, start_s):
    scenario = load_scenario(preset)
    assert accuracy_db(scenario, round(start_s * scenario.sample_rate_hz), count=60_000, checks=10) <= -60


@every_preset
def test_splitting_the_input_changes_nothing(preset):
    whole = channel_of(preset)
    count = 20_000 + round(whole.rays_at(0).delay_s.max() * load_scenario(preset).sample_rate_hz)
    x = noise(whole.transmit_antennas, count)
    cuts = [1, 2, *np.random.default_rng(0).integers(0, count, 20), count - 300]
    assert error_db(process_in_parts(channel_of(preset), x, cuts), whole.process(x)) <= -100


@every_preset
def test_a_preset_is_heard_and_within_its_models_range_for_a_week(preset):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        channel = channel_of(preset)
        for t_s in (0, 1) if preset in SETTING else (0, 1, 3600, WEEK_S):
            assert channel.rays_at(t_s).power() > 0


@pytest.mark.parametrize("preset", SETTING)
def test_a_satellite_has_set_after_an_hour_and_is_back_in_range_after_a_week(preset):
    scenario, times_s = load_scenario(preset), np.r_[3600, WEEK_S + np.arange(0, 86_400, 30.0)]
    sight_m = trajectory_of(scenario.nodes["satellite"]).position_m(times_s) - scenario.nodes["ue"].position_m
    sine = sight_m[:, 2] / np.linalg.norm(sight_m, axis=1)
    assert sine[0] < 0
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        channel = channel_of(preset)
        assert abs(decibels(channel.rays_at(times_s[sine.argmax()]).power() / channel.rays_at(0).power())) < 20


@pytest.mark.parametrize("preset", sorted({*preset_names()} - {*SETTING}))
def test_every_place_of_a_lap_is_within_the_models_range(preset):
    """The longest lap takes 760 s. The fastest train moves 1.5 m in the first steps."""
    scenario, times_s = load_scenario(preset), np.r_[np.arange(0, 8, 0.005), np.arange(8, 800, 0.1)]
    way_m = cache(lambda name: trajectory_of(scenario.nodes[name]).position_m(times_s))
    for link in scenario.links:
        for hop in (link.to_surface, link.from_surface, link.direct) if link.model == "ris" else (link,):
            ends = sorted((hop.source, hop.target), key=lambda name: scenario.nodes[name].role)
            site_m, terminal_m = map(way_m, ends)
            values = {
                "distance_m": np.linalg.norm(site_m - terminal_m, axis=1),
                "ground_distance_m": np.hypot(*(site_m - terminal_m).T[:2]),
                "terminal_height_m": terminal_m[:, 2],
                "site_height_m": site_m[:, 2],
            }
            for key, bounds in getattr(hop, "validity", ()):
                if bounds and key != "carrier_hz":
                    assert bounds[0] - 1e-9 <= values[key].min() <= values[key].max() <= bounds[1] + 1e-9, key


@pytest.mark.parametrize("preset", sorted({*preset_names()} - {*SETTING}))
def test_the_level_of_the_seventh_day_is_near_that_of_the_first_minute(preset):
    """Each is the median of all that a receiver gets. Shadowing and close passes come and go about it."""
    fractions = np.sort(np.random.default_rng(0).random(24))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        levels = Survey(load_scenario(preset)).at(np.r_[60 * fractions, WEEK_S - 86_400 * fractions[::-1]])
    heard_db = decibels(levels.at_receivers(levels.power)[np.unique(levels.target)])
    first_db, last_db = np.median(heard_db.reshape(-1, 2, 24), axis=(0, 2))
    assert abs(last_db - first_db) < 20


def test_the_train_stays_among_the_tubes_clusters():
    """Eq. 14 leaves 20 (1 - d / 900 m) of them, which is 7.8 at the far end."""
    scenario = load_scenario("vacuum_tube")
    east_m = trajectory_of(scenario.nodes["train"]).position_m(WEEK_S + np.arange(0, 8, 0.01))[:, 0]
    assert (east_m.min(), east_m.max()) == pytest.approx((-550, 450), abs=0.1)
    channel = Channel(scenario)
    assert min(len(clusters_of(channel.rays_at(t_s))) for t_s in (5, 60, 3600, WEEK_S)) >= 2


@pytest.mark.parametrize(
    ("preset", "override", "message"),
    [
        ("uma", "nodes.ue.position_m=[100, 0, 40]", "terminal_height_m = 40, but uma is valid from 1.5 to 22.5"),
        ("uma", "nodes.ue.position_m=[9000, 0, 2]", "ground_distance_m = 9000, but uma is valid from 10 to 5000"),
        ("rma", "carrier_hz=28e9", r"carrier_hz = 2.8e\+10, but rma is valid from 5e\+08 to 7e\+09"),
        ("mmwave", "carrier_hz=0.8e9", r"ITU-R's absorption is valid from 1e\+09 to 1e\+12"),
    ],
)
def test_a_setting_outside_the_models_range_warns_with_the_range(preset, override, message):
    with pytest.warns(ValidityWarning, match=message):
        channel_of(preset, override)


def test_driving_out_of_the_range_warns_once():
    channel = channel_of("uma", "nodes.ue.shuttle=")
    with pytest.warns(ValidityWarning, match="ground_distance_m .* at 1000 s") as caught:
        [channel.rays_at(t_s) for t_s in (1000, 2000)]
    assert len(caught) == 1


@pytest.mark.parametrize("model", ["identity", "free_space", "eva"])
def test_a_model_with_one_condition_ignores_the_key(model):
    assert channel_of("uma", f"links[0].model={model}", "links[0].condition=nlos").rays_at(0).power() == pytest.approx(
        1
    )


def test_a_terminal_below_the_ground_is_an_error():
    with pytest.raises(ScenarioError, match="'ue' is below the ground"):
        load_scenario("uma", overrides=["nodes.ue.position_m=[100, 0, -3]"])


MODELS = "free_space uma umi rma indoor_office factory v2v uav uav_by_height maritime vacuum_tube thz_indoor b5gcm leo"


@pytest.mark.parametrize("model", MODELS.split())
@pytest.mark.parametrize("place", ["[0, 0, 25]", "[0, 0, 0]", "[0, 0, 300]"], ids=["no distance", "below", "above"])
@pytest.mark.parametrize("speed_mps", [0, 5])
def test_nothing_is_nan_at_no_distance_at_the_zenith_or_at_standstill(model, place, speed_mps):
    overrides = (
        f"links[0].model={model}",
        f"nodes.ue.position_m={place}",
        f"nodes.ue.velocity_mps=[{speed_mps}, 0, 0]",
    )
    scenario = load_scenario("uma", overrides=(*overrides, "links[0].condition=los", "links[0].sub_bands=1"))
    channel = Channel(scenario)
    rays = channel.rays_at(0)
    assert np.isfinite([rays.gain, rays.delay_s, rays.doppler_hz]).all()
    assert np.isfinite(channel.process(np.ones(300))).all()
