import math

import numpy as np
import pytest
from channels import C, channel_of, noise, process_in_parts

from fadeline.benchmarks.accuracy import accuracy_db, error_db
from fadeline.engine import Channel, ScenarioError, ValidityWarning, load_scenario
from fadeline.engine.scenario.checking import check_document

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


def radiosity(bounces):
    """The room's gain after each number of bounces, from a regular grid of tiles that all light each other."""
    size, places, normals, reflectance = np.array([5, 5, 3]), [], [], []
    for axis in range(3):
        for far in (0, 1):
            lines = [[far * side] if one == axis else np.arange(0.125, side, 0.25) for one, side in enumerate(size)]
            places.append(np.stack(np.meshgrid(*lines), -1).reshape(-1, 3))
            normals += [np.eye(3)[axis] * (1 - 2 * far)] * len(places[-1])
            reflectance += [0.3 if (axis, far) == (2, 0) else 0.8] * len(places[-1])
    places, normals, reflectance = np.vstack(places), np.array(normals), np.array(reflectance)

    def form_factor(points, their_normals):
        way = places - points[:, None]
        squared = np.maximum((way**2).sum(-1), 1e-9)
        leaving, arriving = np.einsum("ijk,ik->ij", way, their_normals), -np.einsum("ijk,jk->ij", way, normals)
        return np.maximum(leaving, 0) * np.maximum(arriving, 0) / (np.pi * squared**2)

    light = form_factor(np.array([[2.5, 2.5, 3]]), np.array([[0, 0, -1]]))[0] * 0.25**2
    collected = form_factor(np.array([[1.5, 1, 0]]), np.array([[0, 0, 1]]))[0] * 1e-4
    onwards = form_factor(places, normals)
    onwards /= onwards.sum(axis=1, keepdims=True)
    for _ in range(bounces):
        yield (light * reflectance) @ collected
        light = (light * reflectance) @ onwards


def test_reflections_average_to_the_radiosity_of_the_room():
    keys = {"condition": "nlos", "reflectance": GREY, "field_of_view_deg": 90, "field_of_view_edge_deg": 0.1}
    channels = (channel_in_room(seed=seed, mean_clusters=300, **keys) for seed in range(30))
    by_bounces = np.mean([channel.rays_at(0).gain.real.reshape(3, -1).sum(axis=1) for channel in channels], axis=0)
    assert by_bounces == pytest.approx(list(radiosity(3)), rel=0.06)


def test_reflectance_is_that_of_the_wavelength_at_every_bounce():
    sloped = {"wavelengths_nm": [400, 700], "values": [0.2, 0.8]}
    keys = {"condition": "nlos", "linewidth_nm": 0, "reflectance": dict.fromkeys(GREY, sloped)}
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
    ],
)
def test_a_setting_outside_the_range_warns_and_stays_finite(keys, words):
    with pytest.warns(ValidityWarning, match=words):
        channel = channel_in_room(gain="relative", **keys)
    assert np.isfinite(channel.process(noise(1, 2000))).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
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
