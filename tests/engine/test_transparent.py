"""A link through a transparent payload."""

import numpy as np
import pytest
from channels import C, channel_of, noise
from networks import network_of, power_db, through, tone
from sky import GATEWAY, HOME, SPACE_STATION, instant, range_m, rate_of, through_the_station

from fadeline.benchmarks.accuracy import accuracy_db, error_db
from fadeline.engine import ScenarioError, ValidityWarning, load_scenario
from fadeline.engine.channel import link_state
from fadeline.engine.models.building import build_model
from fadeline.engine.rays.power import mean_power, traced_power

LEO = "leo_transparent"
TIMES_S = np.arange(30.0, 500, 45)
TRUE_FEEDER = "links[0].feeder.doppler=absolute"
NO_BUDGET = [f"nodes.{node}.{key}=" for node in ("gnb", "ue") for key in ("transmit", "receive")]
# Link number, its ends, and the carriers up and down.
BOTH_WAYS = [(0, GATEWAY, HOME, 30e9, 2.185e9), (1, HOME, GATEWAY, 1.995e9, 20e9)]


def flights_s(source, target, t_s):
    """Up and down, of the signal that arrives at `t_s`: straight lines at c in Skyfield's inertial frame."""

    def flight_s(sender, receiver, arrival_s):
        there_m, taken_s = receiver.at(instant(arrival_s)).position.m, 0.0
        for _ in range(4):
            taken_s = np.linalg.norm(sender.at(instant(arrival_s - taken_s)).position.m - there_m, axis=0) / C
        return taken_s

    down_s = flight_s(SPACE_STATION, target, t_s)
    return np.array([flight_s(source, SPACE_STATION, t_s - down_s), down_s])


def direct_paths(*overrides, link=0):
    channel = channel_of(LEO, *through_the_station(*overrides), link=link)
    rays = [channel.rays_at(t_s) for t_s in TIMES_S]
    return np.array([[one.delay_s.item(), one.doppler_hz.item()] for one in rays]).T


def free_space_db(distance_m, carrier_hz):
    return 32.4478 + 20 * np.log10(distance_m / 1e3 * carrier_hz / 1e6)


@pytest.mark.parametrize(("link", "source", "target", "up_hz", "down_hz"), BOTH_WAYS)
def test_delay_and_doppler_are_those_of_light_through_skyfields_satellite(link, source, target, up_hz, down_hz):
    delay_s, doppler_hz = direct_paths(TRUE_FEEDER, link=link)
    # The Earth's turn during the flight is left out. Leaving out the satellite's motion would be 300 ns.
    np.testing.assert_allclose(delay_s, flights_s(source, target, TIMES_S).sum(axis=0), atol=2e-9, rtol=0)
    expected_hz = -np.array([up_hz, down_hz]) @ rate_of(lambda t_s: flights_s(source, target, t_s), TIMES_S)
    np.testing.assert_allclose(doppler_hz, expected_hz, atol=1.5, rtol=0)
    assert np.abs(expected_hz).max() > 400e3


@pytest.mark.parametrize("leg", ["feeder", "service"])
@pytest.mark.parametrize("key", ["delay", "doppler"])
def test_each_legs_delay_and_doppler_can_be_taken_out(leg, key):
    delay_s, doppler_hz = direct_paths(TRUE_FEEDER, f"links[0].{leg}.{key}=excess")
    kept = np.array([leg != "feeder", leg != "service"])
    # Without the service link's delay, what comes out at an instant is what passes the satellite then.
    times_s = TIMES_S + range_m(HOME, TIMES_S) / C * (leg == "service" and key == "delay")
    legs_s, rates = flights_s(GATEWAY, HOME, times_s), rate_of(lambda t_s: flights_s(GATEWAY, HOME, t_s), times_s)
    np.testing.assert_allclose(delay_s, (kept | (key != "delay")) @ legs_s, atol=10e-9, rtol=0)
    np.testing.assert_allclose(
        doppler_hz, -((kept | (key != "doppler")) * [30e9, 2.185e9]) @ rates, atol=1.5, rtol=3e-5
    )


def test_the_service_link_can_be_compensated_to_a_point():
    to_point = 'links[0].service={delay="excess", doppler="excess", reference_point_m=[0, 0, 0]}'
    overrides = through_the_station(to_point, "links[0].feeder.delay=excess", "nodes.ue.position_m=[-9e3, -9e3, 0]")
    regenerative = channel_of("leo_beam", *overrides[:2], "links[0].model=free_space", overrides[-1])
    assert regenerative.rays_at(30).delay_s < -30e-6
    for link in (0, 1):
        relayed = channel_of(LEO, *overrides, link=link)
        assert relayed.rays_at(30).delay_s == pytest.approx(regenerative.rays_at(30).delay_s, abs=2e-9)
        assert accuracy_db(load_scenario(LEO, overrides=overrides), 30 * 7_680_000, 20_000, 10, link) <= -60


@pytest.mark.parametrize("link", [0, 1])
@pytest.mark.parametrize("t_s", [0, 130, 300])
def test_the_filter_follows_the_pass_with_clusters_and_the_feeders_doppler(link, t_s):
    moving = "nodes.ue.velocity_mps=[20, 10, 0]", "links[0].service.model=leo", "links[0].service.condition=auto"
    scenario = load_scenario(LEO, overrides=[TRUE_FEEDER, *moving])
    assert accuracy_db(scenario, t_s * 7_680_000, count=300_000, checks=15, link=link) <= -60


def test_the_filter_follows_a_tle_after_days():
    days_s = 5 * 86400 + np.arange(0, 86400, 120.0)
    best_s = int(days_s[(SPACE_STATION - HOME).at(instant(days_s)).altaz()[0].degrees.argmax()])
    scenario = load_scenario(LEO, overrides=through_the_station(TRUE_FEEDER))
    assert accuracy_db(scenario, best_s * 7_680_000, count=100_000, checks=20) <= -60


@pytest.mark.parametrize(("link", "sent_dbm", "service_hz"), [(0, 41, 2.185e9), (1, 23, 1.995e9)])
def test_without_a_gain_of_its_own_the_budget_is_that_of_the_service_link(link, sent_dbm, service_hz):
    network = network_of(LEO, *through_the_station("nodes.ue.orientation.track=true"))
    network.seek(200 * 7_680_000)
    source, target = ("gnb", "ue") if link == 0 else ("ue", "gnb")
    network.process({source: tone(1000)})
    expected_dbm = sent_dbm + 30 - free_space_db(range_m(HOME, 200), service_hz)
    assert network.levels()[target]["transmitters"][source]["received_dbm"] == pytest.approx(expected_dbm, abs=0.01)


@pytest.mark.parametrize(("link", "gain_db", "hz"), [(0, 170, (30e9, 2.185e9)), (1, 160, (20e9, 1.995e9))])
def test_with_a_fixed_gain_both_legs_losses_count(link, gain_db, hz):
    fixed = "links[0].payload_gain_db=170", "links[0].return_payload_gain_db=160", "nodes.ue.orientation.track=true"
    channel = channel_of(LEO, *through_the_station(*fixed), link=link)
    for t_s in (50, 250):
        expected_db = 30 + gain_db - free_space_db(np.array([range_m(GATEWAY, t_s), range_m(HOME, t_s)]), hz).sum()
        assert 10 * np.log10(channel.rays_at(t_s).power()) == pytest.approx(expected_db, abs=0.01)
        assert link_state(channel, t_s).gain_db == pytest.approx(expected_db, abs=0.01)


def test_rain_on_the_feeder_link_fades_the_whole_link():
    both = "links[0].payload_gain_db=170", "links[0].feeder.carrier_hz=14.25e9", "nodes.gnb.position_m=[0, 0, 0]"
    both += ("nodes.satellite.trajectory.orbit.start_elevation_deg=31.077",)
    rain = "links[0].feeder.rain={rate_mm_h=26.48052, polarisation_tilt_deg=0, height_m=2000}"
    dry, wet = (channel_of(LEO, *both, *more).rays_at(0).power() for more in ([], [rain]))
    # 1.5813 dB/km is ITU-R's validation value for these settings.
    assert 10 * np.log10(dry / wet) == pytest.approx(1.5813 * 2 / np.sin(np.radians(31.077)), rel=0.01)


@pytest.mark.parametrize(("gain", "follows"), [("relative", True), ("none", False)])
def test_without_a_budget_the_link_starts_at_0_db(gain, follows):
    keys = "links[0].gain_offset_db=0", "links[0].payload_gain_db=170", f"links[0].gain={gain}"
    channel = channel_of(LEO, *NO_BUDGET, *through_the_station(*keys, "nodes.ue.orientation.track=true"))
    assert link_state(channel, 0).gain_db == pytest.approx(0, abs=1e-9)
    nearer = np.prod([range_m(place, 0) / range_m(place, 200) for place in (GATEWAY, HOME)])
    assert channel.rays_at(200).power() == pytest.approx(nearer**2 if follows else 1, rel=1e-3)


@pytest.mark.parametrize("link", [0, 1])
def test_the_planned_power_is_that_of_the_rays(link):
    scenario = load_scenario(LEO, overrides=through_the_station("links[0].payload_gain_db=170"))
    model, times_s = build_model(scenario, scenario.links[link]), np.arange(0.0, 700, 50)
    traced = traced_power(model, times_s).direct
    assert traced[0] > traced[-1] == 0
    np.testing.assert_allclose(mean_power(model, times_s).direct, traced, rtol=1e-9)


def test_the_link_is_silent_while_the_gateway_cannot_see_the_satellite():
    assert channel_of(LEO, "nodes.gnb.position_m=[0, 0, 590e3]").rays_at(0).power() == 0


def test_an_uplink_written_on_its_own_is_the_return_link():
    up = 'links[0]={from="ue", to="gnb", model="transparent", satellite="satellite", carrier_hz=1.995e9}'
    rest = 'links[0].feeder={carrier_hz=20e9, doppler="excess"}', "links[0].gain_offset_db=30"
    written, returned = channel_of(LEO, up, *rest), channel_of(LEO, "links[0].service={}", link=1)
    np.testing.assert_array_equal(written.rays_at(9).gain, returned.rays_at(9).gain)


def test_each_stream_of_the_gateway_feeds_one_antenna_of_the_satellite():
    dual = [f'nodes.{node}.array={{polarisation="dual"}}' for node in ("gnb", "satellite", "ue")]
    relayed = channel_of("geo_transparent", *dual).rays_at(0).gain
    direct = 'links[0]={from="satellite", to="ue", model="free_space"}'
    ratio = relayed / channel_of("geo_transparent", *dual, direct).rays_at(0).gain
    assert ratio.shape == (2, 2, 1)
    np.testing.assert_allclose(ratio, ratio[0, 0, 0], atol=1e-4)


def test_a_network_gives_both_directions_as_their_channels_do():
    x = noise(1, 80_000)
    received = through(network_of(LEO, *NO_BUDGET), {"gnb": x, "ue": x}, cuts=[1, 61_111])
    for link, target in enumerate(("ue", "gnb")):
        assert error_db(received[target], channel_of(LEO, *NO_BUDGET, link=link).process(x)) <= -100


@pytest.mark.parametrize(
    "change",
    [
        {"links[0].feeder.doppler": "absolute"},
        {"links[0].service.condition": "nlos"},
        {"nodes.satellite.trajectory.orbit.max_elevation_deg": 50},
        {"nodes.gnb.position_m": [190e3, 0, -2800]},
        {"origin.latitude_deg": 10},
        {"links[0].satellite": "next"},
    ],
)
def test_a_change_to_any_part_makes_the_link_what_it_would_have_been(change):
    keys = [*NO_BUDGET, "links[0].gain=absolute", "sample_rate_hz=1e6"]
    keys += ["nodes.next.trajectory.orbit={altitude_m=500e3, start_elevation_deg=40}"]
    changed = network_of(LEO, *keys, *(f"{key}={value}" for key, value in change.items()))
    network, unchanged, x = network_of(LEO, *keys), network_of(LEO, *keys), noise(1, 40_000)
    for one in (network, changed, unchanged):
        one.process({"gnb": x, "ue": x})
    network.set(change)
    actual, expected, old = (one.process({"gnb": x, "ue": x}) for one in (network, changed, unchanged))
    for node in ("ue", "gnb"):
        late = np.s_[:, 20_000:]
        assert error_db(actual[node][late] * 1e6, expected[node][late] * 1e6) <= -60
        assert error_db(actual[node][late] * 1e6, old[node][late] * 1e6) > -30


def test_a_fed_ue_under_a_geostationary_satellite_turns_without_a_click():
    network = network_of("geo_transparent", "sample_rate_hz=100e3", "nodes.ue.feed=true")
    parts = []
    for step in range(30):
        network.set({"nodes.ue.position_m": [0, 0.01 * step**2, 1.5]})
        parts.append(network.process({"gnb": tone(5000), "ue": tone(5000)}))
    for node, carrier_hz in (("ue", 2.185e9), ("gnb", 1.995e9)):
        y = np.hstack([part[node] for part in parts])[0, 30_000:]
        assert power_db(y) == pytest.approx(0, abs=0.01)
        assert np.abs(np.diff(y, 2)).max() < 3e-4
        # It ends at 12 m/s, straight away from a satellite that is 34.7 degrees high.
        shift_hz = np.angle(y[-1] / y[-101]) / (2 * np.pi * 1e-3)
        assert shift_hz == pytest.approx(-12 * np.cos(np.radians(34.7)) * carrier_hz / C, rel=0.02)


def test_levels_on_the_satellite_are_warned_of():
    with pytest.warns(ValidityWarning, match="ignores transmit and receive of 'satellite'"):
        channel_of(LEO, "nodes.satellite.transmit={power_dbm=40, level_dbfs=0}")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("links[0].satellite=satelite", 'Did you mean "satellite"'),
        ("links[0].satellite=ue", "three different nodes"),
        ("links[0].satellite=", "satellite: missing"),
        ("links[0].feeder=", "feeder: missing"),
        ("links[0].feeder.carrier_hz=30", "For 30 GHz write 30e9"),
        ("links[0].feeder.rain={rate_mm_h=5}", "Add payload_gain_db"),
        ("links[0].delay=excess", "Move it into feeder, service or both"),
        ("links[0].condition=los", "Move it into service"),
        ("links[0].service=leo", "should be a table"),
        ('links[0].service={model="eva"}', "has no geometry"),
        ("links[0].service.carrier_hz=2e9", "belongs to the link as a whole"),
        ("links[0].service.sub_bands=2", "Write sub_bands = 1"),
        ("links[0].service.reference_point_m=[0, 0, 0]", "service: reference_point_m: nothing is compensated"),
        ("nodes.gnb.role=terminal", 'Give role = "site" to exactly one'),
        ("nodes.satellite.array.elements=4", "has 4 antenna.* array.beam"),
    ],
)
def test_a_wrong_key_is_named(override, message):
    with pytest.raises(ScenarioError, match=message):
        load_scenario(LEO, overrides=[override])
