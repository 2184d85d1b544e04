import math

import numpy as np
import pytest
from channels import C, channel_of, noise, process_in_parts

from fadeline.benchmarks.accuracy import accuracy_db, error_db
from fadeline.emulator.telemetry.clusters import ClusterTracker
from fadeline.engine import Channel, ScenarioError, ValidityWarning, load_scenario
from fadeline.engine.channel import link_state
from fadeline.engine.network.survey import Survey
from fadeline.engine.scenario.checking import check_document
from fadeline.validation.light import diffuse_bandwidth, radiosity

GREY = {"walls": 0.8, "ceiling": 0.8, "floor": 0.3}


def channel_in_room(*, led=(), diode=(), wavelength_m=445e-9, seed=1, **keys):
    nodes = {
        "led": {"position_m": [2.5, 2.5, 3], "orientation": {"elevation_deg": -90}, **dict(led)},
        "diode": {"position_m": [1.5, 1.0, 0], "orientation": {"elevation_deg": 90}, **dict(diode)},
    }
    link = {"from": "led", "to": "diode", "model": "vlc_indoor", "gain": "absolute", **keys}
    document = {"seed": seed, "carrier_hz": C / wavelength_m, "sample_rate_hz": 30.72e6, "nodes": nodes}
    return Channel(check_document(document | {"links": [link]}, "test"))


def steady_gain(t_s=0.0, **keys):
    return channel_in_room(**keys).rays_at(t_s).gain.sum().real


@pytest.mark.parametrize(("half_power_deg", "order"), [(60, 1), (45, 2), (30, 4.81884)])
def test_the_direct_path_follows_the_lambertian_formula(half_power_deg, order):
    rays = channel_in_room(bounces=0, half_power_angle_deg=half_power_deg).rays_at(0)
    distance_m, cosine = 3.5, 3 / 3.5
    expected = (order + 1) * 1e-4 / (2 * math.pi * distance_m**2) * cosine**order * cosine
    assert rays.gain.item() == pytest.approx(expected, rel=1e-5)
    assert rays.delay_s.item() == pytest.approx(distance_m / C, rel=1e-9)


def test_a_concentrator_gains_n_squared_over_the_sine_squared_of_the_field_of_view():
    ratio = steady_gain(bounces=0, field_of_view_deg=60, concentrator_index=1.5) / steady_gain(bounces=0)
    assert ratio == pytest.approx(3)


def test_a_turning_photodiode_follows_the_cosine_and_goes_dark_outside_its_field_of_view():
    diode = {"position_m": [2.5, 2.5, 1], "orientation": {"elevation_deg": 90, "spin_dps": [0, -10, 0]}}
    channel = channel_in_room(bounces=0, diode=diode)
    seen = [channel.rays_at(tilt_deg / 10).gain.item().real * math.pi * 4 / 1e-4 for tilt_deg in (0, 60, 67.5, 70.1)]
    assert seen == pytest.approx([1, 0.5, math.cos(math.radians(67.5)) / 2, 0], abs=1e-9)


WIDE = {"condition": "nlos", "field_of_view_deg": 90, "field_of_view_edge_deg": 0.1}


def test_reflections_average_to_the_radiosity_of_the_room():
    channels = (channel_in_room(seed=seed, mean_clusters=300, reflectance=GREY, **WIDE) for seed in range(30))
    by_bounces = np.mean([channel.rays_at(0).gain.real.reshape(3, -1).sum(axis=1) for channel in channels], axis=0)
    expected = radiosity([2.5, 2.5, 3], [1.5, 1, 0], (0.8, 0.3, 0.8), 0.0, tile_m=0.25).real
    assert by_bounces == pytest.approx([*expected[:2], expected[2:].sum()], rel=0.06)


def test_the_diffuse_bandwidth_is_that_of_an_integrating_sphere():
    (row,) = diffuse_bandwidth(drops=20)
    assert row.found == pytest.approx(9.6, rel=0.15)
    assert row.met


def test_every_reading_of_the_level_is_that_of_the_samples():
    scenario = load_scenario("vlc_indoor", overrides=["links[0].gain_offset_db=-3"])
    channel = Channel(scenario)
    expected_db = 20 * np.log10(channel.process(np.ones(300))[-1].real)
    rays = channel.rays_at(0)
    clusters = ClusterTracker().describe(rays, 0)["clusters"]
    readings_db = [
        10 * np.log10(rays.power()),
        10 * np.log10(sum(10 ** (one["power_db"] / 10) for one in clusters)),
        Survey(scenario).at(np.zeros(1)).gain_db.item(),
        10 * np.log10(channel._filter.power_at(300)),
    ]
    assert readings_db == pytest.approx([expected_db] * 4, abs=0.02)


def test_the_delay_spread_weighs_rays_by_their_light():
    rays = channel_in_room().rays_at(0)
    expected_s = np.sqrt(np.cov(rays.delay_s[0, 0], aweights=rays.gain[0, 0].real, ddof=0))
    assert rays.delay_spread_s() == pytest.approx(expected_s, rel=1e-6)


def test_a_person_who_walks_through_the_beam_casts_a_full_shadow_as_wide_as_the_body():
    person = {"position_m": [1.9, 1.5, 0.85], "velocity_mps": [0, 1, 0]}
    channel = channel_in_room(diode={"position_m": [1.5, 2.5, 0]}, blockers=[person], bounces=0, gain="none")
    passed = [channel.rays_at(1 + aside_m).gain.item().real for aside_m in (-0.18, -0.15, -0.12, 0, 0.15, 0.18)]
    assert passed == pytest.approx([1, 0.5, 0, 0, 0.5, 1], abs=1e-9)


@pytest.mark.parametrize(("place_m", "passed"), [([2.5, 2.5, 0.85], 0), ([2.1, 2.5, 0.85], 1), ([2.5, 2.5, 4], 1)])
def test_light_from_overhead_is_blocked_only_by_who_stands_in_its_way(place_m, passed):
    keys = {"diode": {"position_m": [2.5, 2.5, 0]}, "bounces": 0, "gain": "relative"}
    assert steady_gain(blockers=[{"position_m": place_m}], **keys) == pytest.approx(passed)


def test_a_blocker_shades_each_led_and_each_reflection_on_its_own():
    keys = {"led": {"array": {"elements": 2, "spacing_m": 3}}, "diode": {"position_m": [2.5, 2.5, 1]}}
    person = {"position_m": [2.5, 2.1, 0.85], "width_m": 0.5, "height_m": 2.2}
    clear, shaded = (channel_in_room(blockers=some, **keys).rays_at(0).gain[0].real for some in ([], [person]))
    assert (shaded[:, 0] / clear[:, 0]).tolist() == [0, 1]
    assert 0.5 < shaded[0, 1:].sum() / clear[0, 1:].sum() < 0.95
    state = link_state(channel_in_room(blockers=[person], **keys), 0)
    assert state.large_scale["blockage_db"] == pytest.approx(20 * np.log10(clear.sum() / shaded.sum()))


def test_a_covered_led_lights_no_wall():
    cover = {"position_m": [2.5, 2.5, 2.9], "width_m": 0.4, "height_m": 0.4}
    assert steady_gain(blockers=[cover]) == 0


def test_a_passing_shadow_meets_the_accuracy():
    person = "links[0].blockers=[{position_m=[1.65, 1.5, 1], velocity_mps=[-1, 2, 0], height_m=2}]"
    scenario = load_scenario("vlc_indoor", overrides=[person, "sample_rate_hz=1e5", "links[0].mean_clusters=10"])
    assert np.ptp([Channel(scenario).rays_at(t_s).power() for t_s in (0, 0.1, 0.3)]) > 0.1
    assert accuracy_db(scenario, checks=30) < -60


def test_names_choose_nothing_and_the_start_is_forgotten():
    there = channel_in_room(diode={"position_m": [3.5, 3, 1]}).rays_at(0)
    nodes = {
        "z": {"position_m": [2.5, 2.5, 3], "orientation": {"elevation_deg": -90}},
        "a": {"position_m": [1.5, 1, 0], "velocity_mps": [0.02, 0.02, 0.01], "orientation": {"elevation_deg": 90}},
    }
    links = [{"from": "z", "to": "a", "model": "vlc_indoor", "gain": "absolute"}]
    scenario = load_scenario(
        {"seed": 1, "carrier_hz": C / 445e-9, "sample_rate_hz": 30.72e6, "nodes": nodes, "links": links}
    )
    arrived = Channel(scenario).rays_at(100)
    np.testing.assert_allclose(arrived.gain, there.gain, rtol=1e-9, atol=1e-20)
    np.testing.assert_allclose(arrived.delay_s, there.delay_s, rtol=1e-9)


def test_reflectance_is_that_of_the_wavelength_at_every_bounce():
    sloped = {"wavelengths_nm": [400, 700], "values": [0.2, 0.8]}
    keys = {"condition": "nlos", "linewidth_nm": 0, "bounces": 3, "reflectance": dict.fromkeys(GREY, sloped)}
    blue, red = (channel_in_room(wavelength_m=nm * 1e-9, **keys).rays_at(0).gain.real for nm in (450, 600))
    assert red.reshape(3, -1).sum(axis=1) / blue.reshape(3, -1).sum(axis=1) == pytest.approx([2, 4, 8])


def test_clusters_survive_across_the_led_array_exponentially():
    led = {"position_m": [2.5, 2.5, 2.9], "array": {"elements": 2, "spacing_m": 2}}
    keys = {"bounces": 1, "mean_clusters": 2000, "rays_per_cluster": 1, "array_correlation_m": 2}
    rays = channel_in_room(
        led=led, diode={"orientation": {"elevation_deg": 0}, "position_m": [1, 1, 1]}, **keys
    ).rays_at(0)
    first, second = rays.gain[0][:, rays.first_bounce_m[:, 2] < 2.8] != 0
    assert (first & second).sum() / first.sum() == pytest.approx(math.exp(-1), abs=0.06)


def test_devices_that_share_a_stream_add_up_by_their_weights():
    pair = {"elements": 2, "spacing_m": 0.5}
    apart = channel_in_room(led={"array": pair}, diode={"array": pair}).rays_at(0)
    led, diode = ({"array": pair | {"beam": {"weights": [[one, 0], [1, 0]]}}} for one in (2, 3))
    wired = channel_in_room(led=led, diode=diode).rays_at(0)
    apart, wired = ((rays.gain * np.exp(-2j * np.pi * 5e7 * rays.delay_s)).sum(axis=-1) for rays in (apart, wired))
    assert wired.item() == pytest.approx(np.array([3, 1]) @ apart @ np.array([2, 1]), rel=1e-9)


def test_a_moving_receiver_sees_no_phase_and_no_doppler():
    rays = channel_of("vlc_indoor").rays_at(3.0)
    assert (rays.gain.real > 0).sum() > 100
    assert rays.gain.real.min() >= 0
    assert not rays.gain.imag.any()
    assert not rays.doppler_hz.any()


def test_a_band_limited_intensity_stays_real_and_non_negative():
    y = channel_of("vlc_indoor").process(1 + np.cos(2 * np.pi * 0.05 * np.arange(20_000)))[200:]
    assert y.real.mean() == pytest.approx(1, abs=2e-3)
    assert y.real.min() >= 0
    assert np.abs(y.imag).max() < 1e-5


@pytest.mark.parametrize("overrides", [(), ("nodes.receiver.orientation.spin_dps=[720, 100, 0]", "links[0].gain=none")])
def test_the_preset_meets_the_accuracy(overrides):
    assert accuracy_db(load_scenario("vlc_indoor", overrides=overrides), first=10**8, checks=15) < -60


def test_splitting_the_input_changes_nothing():
    x = noise(1, 50_000)
    whole = channel_of("vlc_indoor").process(x)
    assert error_db(process_in_parts(channel_of("vlc_indoor"), x, [1, 777, 30_000]), whole) < -100


@pytest.mark.filterwarnings("ignore::fadeline.engine.ValidityWarning")
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"wavelength_m": 0.1}, "outside 380 to 780 nm"),
        ({"diode": {"position_m": [2.5, 2.5, 3]}}, "0 m apart"),
        ({"diode": {"velocity_mps": [1, 0, 0]}}, "by 4 s 'diode' is outside the room, which spans 0 to 5 m east"),
        ({"mean_clusters": 0.1, "condition": "nlos"}, "no light arrives"),
        ({"reflectance": dict.fromkeys(GREY, 1), "mean_clusters": 4}, "never dies"),
    ],
)
def test_a_setting_outside_the_range_warns_and_stays_finite(keys, words):
    with pytest.warns(ValidityWarning, match=words):
        channel = channel_in_room(gain="relative", **keys)
    assert np.isfinite(channel.process(noise(1, 2000))).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"bounces": "many"}, 'bounces: should be "all" or a whole number'),
        ({"reflectance": {"floor": 1.2}}, r"reflectance\.floor: should lie between 0 and 1"),
        ({"reflectance": {"floor": {"values": [0.1, 0.2]}}}, "2 values for 4 wavelengths"),
        ({"led": {"array": {"elements": 2, "beam": {"track": True}}}}, "light has no phase"),
        ({"led": {"array": {"beam": {"weights": [[-1, 0]]}}}}, "light has no phase"),
        ({"diode": {"array": {"polarisation": "dual"}}}, "no pattern or polarisation"),
    ],
)
def test_nonsense_is_refused(keys, words):
    with pytest.raises(ScenarioError, match=words):
        channel_in_room(**keys)


def test_steady_light_keeps_its_many_faint_reflections():
    """All approximations together are to stay 8 dB below `accuracy_db`."""
    channel = channel_of("vlc_indoor", "seed=2", "links[0].bounces=20", "links[0].mean_clusters=95")
    y = channel.process(np.ones(2000, np.complex64))
    wanted = channel.rays_at((1999 - channel.latency_samples) / 30.72e6).gain.sum()
    assert abs(y[-1] / wanted - 1) < 10 ** (-68 / 20)
