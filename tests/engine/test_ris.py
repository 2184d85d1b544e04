import math
import warnings

import numpy as np
import pytest
from channels import C, channel_of, noise, process_in_parts

from fadeline.benchmarks.accuracy import accuracy_db, error_db
from fadeline.engine import Channel, Network, ScenarioError, ValidityWarning, load_scenario
from fadeline.engine.scenario.checking import check_document

CARRIER_HZ = 3.5e9
WAVELENGTH_M = C / CARRIER_HZ
SCATTERED = {"model": "uma", "condition": "los", "rays_per_cluster": 6}

pytestmark = pytest.mark.filterwarnings("ignore::fadeline.engine.ValidityWarning")


def scenario_of(side=8, *, gnb=(), ris=(), ue=(), others=(), **keys):
    """A surface that faces east, with both ends in front of it."""
    nodes = {
        "gnb": {"role": "site", "position_m": [300, 170, 25], **dict(gnb)},
        "ris": {
            "role": "site",
            "position_m": [0, 0, 10],
            "array": {"kind": "upa", "rows": side, "columns": side},
            **dict(ris),
        },
        "ue": {"position_m": [70, -110, 1.5], **dict(ue)},
    }
    link = {"from": "gnb", "to": "ue", "model": "ris", "surface": "ris", "direct": False, "gain": "absolute", **keys}
    document = {"carrier_hz": CARRIER_HZ, "sample_rate_hz": 30.72e6, "nodes": nodes, "links": [link, *others]}
    return check_document(document, "test")


def power_db(scenario, t_s=0.0):
    return 20 * math.log10(abs(Channel(scenario).rays_at(t_s).gain.sum()))


def response(rays, offset_hz=0.0):
    return (rays.gain * np.exp(-2j * np.pi * offset_hz * rays.delay_s)).sum(axis=-1)


@pytest.mark.parametrize("side", [2, 8, 32])
def test_a_cophased_surface_reflects_as_a_flat_plate_so_power_grows_as_n_squared(side):
    """Physical optics: A^2 cos(in) cos(out) / (4 pi d1 d2)^2, with the area A of N half-wavelength squares."""
    first, second = math.hypot(300, 170, 15), math.hypot(70, 110, 8.5)
    area_m2 = side**2 * (WAVELENGTH_M / 2) ** 2
    expected = area_m2**2 * (300 / first) * (70 / second) / (4 * math.pi * first * second) ** 2
    assert power_db(scenario_of(side)) == pytest.approx(10 * math.log10(expected), abs=0.01)


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_quantised_phases_lose_the_sinc_of_half_a_step(bits):
    expected_db = 20 * math.log10(np.sinc(2.0**-bits))  # 3.92, 0.91 and 0.22 dB
    loss_db = power_db(scenario_of(32, phase_bits=bits)) - power_db(scenario_of(32))
    assert loss_db == pytest.approx(expected_db, rel=0.05)


def test_equal_phases_make_a_mirror():
    specular = {"position_m": [300, -170, -5]}
    assert power_db(scenario_of(ue=specular, phases_deg=0)) == pytest.approx(
        power_db(scenario_of(ue=specular)), abs=0.01
    )
    assert power_db(scenario_of(16, phases_deg=0)) < power_db(scenario_of(16)) - 13  # outside the main lobe


def test_the_reflection_has_the_delay_and_doppler_of_its_two_legs():
    away = np.array([70, -110, -8.5]) / math.hypot(70, 110, 8.5)
    rays = Channel(scenario_of(ue={"velocity_mps": list(-5 * away)})).rays_at(0)
    assert rays.delay_s.item() == pytest.approx((math.hypot(300, 170, 15) + math.hypot(70, 110, 8.5)) / C, rel=1e-5)
    assert rays.doppler_hz.item() == pytest.approx(5 / WAVELENGTH_M, rel=1e-4)


@pytest.mark.parametrize(("rays_per_cluster", "most_db"), [(6, -20), (1, -30)])
def test_the_cascade_is_equation_19_at_the_carrier_and_close_to_it_across_the_band(rays_per_cluster, most_db):
    """Against three separate links, multiplied element by element, with a delay for every pair of rays."""
    phases_deg = np.random.default_rng(0).uniform(0, 360, 16)
    hops, hop = [("gnb", "ris"), ("ris", "ue"), ("gnb", "ue")], SCATTERED | {"rays_per_cluster": rays_per_cluster}
    scenario = scenario_of(
        gnb={"array": {"elements": 2}},
        ris={"array": {"kind": "upa", "rows": 4, "columns": 4, "pattern": "dipole"}},
        ue={"array": {"elements": 3}, "velocity_mps": [1, 1, 0]},
        to_surface=hop,
        from_surface=hop,
        direct=hop,
        phases_deg=list(phases_deg),
        others=[{"from": source, "to": target, "gain": "absolute", **hop} for source, target in hops],
    )
    whole, first, second, direct = (Channel(scenario, link).rays_at(2.5) for link in range(4))
    assert min(len(set(hop.cluster_id)) for hop in (first, second)) > 2

    def error_at(offset_hz):
        exact = response(second, offset_hz) @ np.diag(np.exp(1j * np.radians(phases_deg))) @ response(first, offset_hz)
        return error_db(response(whole, offset_hz) - response(direct, offset_hz), exact)

    assert error_at(0) < -100
    assert max(error_at(offset_hz) for offset_hz in (-12e6, -3e6, 3e6, 12e6)) < most_db


def test_a_tracking_beam_points_at_the_surface_on_the_direct_link_too():
    keys = {"to_surface": SCATTERED, "direct": {"model": "free_space"}}
    towards = np.array([-300, -170, -15]) / math.hypot(300, 170, 15)
    steering = np.exp(-2j * np.pi * 0.5 * (np.arange(4) - 1.5) * towards[1]) / 2
    beam = Channel(scenario_of(gnb={"array": {"elements": 4, "beam": {"track": True}}})).rays_at(0)
    assert 20 * math.log10(abs(beam.gain.sum())) == pytest.approx(
        power_db(scenario_of()) + 10 * math.log10(4), abs=0.01
    )

    steered = Channel(scenario_of(gnb={"array": {"elements": 4, "beam": {"track": True}}}, **keys)).rays_at(0)
    separate = Channel(scenario_of(gnb={"array": {"elements": 4}}, **keys)).rays_at(0)
    for cluster in (-1, 0):
        expected = separate.gain[0][:, separate.cluster_id == cluster].T @ steering
        assert error_db(steered.gain[0, 0, steered.cluster_id == cluster], expected) < -40


def test_the_number_of_rays_grows_in_step_with_the_rays_of_a_cluster():
    def count(rays):
        hop, ris = SCATTERED | {"rays_per_cluster": rays}, {"array": {"elements": 2, "pattern": "dipole"}}
        return len(Channel(scenario_of(ris=ris, to_surface=hop, from_surface=hop)).rays_at(0).cluster_id) - 1

    assert count(40) == 10 * count(4) > 0


def test_a_fixed_hop_among_moving_scatterers_fades():
    def change_db(speed_mps):
        channel = Channel(scenario_of(to_surface=SCATTERED | {"condition": "nlos", "scatterer_speed_mps": speed_mps}))
        return error_db(response(channel.rays_at(0.5)), response(channel.rays_at(0)))

    assert change_db(0) < -200 < -20 < change_db(2)


def test_the_return_link_is_reciprocal():
    ue = {"velocity_mps": [1, 0, 0], "array": {"elements": 2}}
    scenario = scenario_of(ue=ue, both_ways=True, to_surface=SCATTERED, from_surface=SCATTERED, direct=SCATTERED)
    forward, back = (response(Channel(scenario, link).rays_at(1), 5e6) for link in (0, 1))
    assert error_db(back.T, forward) < -100


@pytest.mark.parametrize("velocity_mps", [[0, 0, 0], [1, 0, 0]])
def test_the_way_in_which_a_link_is_written_does_not_choose_its_channel(velocity_mps):
    hops, motion = {"to_surface": SCATTERED, "from_surface": SCATTERED}, {"velocity_mps": velocity_mps}
    all_round = {"array": {"elements": 4, "pattern": "dipole"}}
    forward, back = (
        Channel(scenario_of(ris=all_round, gnb=motion, ue=motion, **hops, **ends)).rays_at(1)
        for ends in ({}, {"from": "ue", "to": "gnb"})
    )
    assert error_db(response(back, 12e6).T, response(forward, 12e6)) < -100


def test_names_do_not_choose_the_channel_between_level_nodes():
    def rays(*names):
        places_m = [60, 40, 1.5], [0, 0, 1.5], [70, -30, 1.5]
        nodes = {name: {"position_m": place_m} for name, place_m in zip(names, places_m, strict=True)}
        hops = dict.fromkeys(("to_surface", "from_surface", "direct"), SCATTERED | {"model": "v2v"})
        link = {"from": names[0], "surface": names[1], "to": names[2], "model": "ris", **hops}
        scenario = {"carrier_hz": CARRIER_HZ, "sample_rate_hz": 30.72e6, "nodes": nodes, "links": [link]}
        return Channel(load_scenario(scenario)).rays_at(1)

    assert error_db(response(rays(*"abc"), 12e6), response(rays(*"cba"), 12e6)) < -100


@pytest.mark.parametrize(("link", "ends"), [(0, ("gnb", "ue")), (4, ("ue", "gnb"))])
def test_faraday_rotation_keeps_its_sense_on_every_hop_both_ways(link, ends):
    hop, (source, target) = {"model": "free_space", "faraday_deg": 400}, ends
    ways = [(source, "ris"), ("ris", target), ends]
    scenario = scenario_of(
        gnb={"array": {"polarisation": "dual"}},
        ris={"array": {"pattern": "dipole"}},
        ue={"array": {"polarisation": "dual"}},
        **dict.fromkeys(("to_surface", "from_surface", "direct"), hop),
        both_ways=True,
        others=[{"from": start, "to": end, "gain": "absolute", **hop} for start, end in ways],
    )
    whole = Channel(scenario, link).rays_at(0)
    first, second, direct = (response(Channel(scenario, number).rays_at(0)) for number in (1, 2, 3))
    assert error_db(whole.gain[..., whole.cluster_id == 0][..., 0], second @ first) < -100
    assert error_db(whole.gain[..., whole.cluster_id == -1][..., 0], direct) < -100


def test_over_the_sea_cluster_0_is_still_the_one_path_that_meets_only_the_surface():
    sea = {"model": "maritime", "birth_rate": 0}
    ids = Channel(scenario_of(to_surface=sea, from_surface=sea)).rays_at(0).cluster_id.tolist()
    assert (len(set(ids)), ids.count(0)) == (4, 1)


def test_a_surface_reflects_a_geostationary_satellite_as_a_flat_plate():
    satellite = {"position_m": [0.6 * 38e6, 0, 0.8 * 38e6]}
    second_m, area_m2 = math.hypot(70, 110, 8.5), 64 * (WAVELENGTH_M / 2) ** 2
    expected = area_m2**2 * 0.6 * (70 / second_m) / (4 * math.pi * 38e6 * second_m) ** 2
    assert power_db(scenario_of(gnb=satellite), 604_800) == pytest.approx(10 * math.log10(expected), abs=0.01)


def test_an_end_that_goes_behind_the_surface_later_warns_once():
    channel = Channel(scenario_of(ue={"velocity_mps": [-1, 0, 0]}))
    with pytest.warns(ValidityWarning, match="'ue' behind it at 80 s") as caught:
        [channel.rays_at(t_s) for t_s in (60, 80, 90)]
    assert len(caught) == 1


def test_a_change_does_not_warn_of_where_an_end_would_have_started():
    network, later = Network(scenario_of()), 100 * 30_720_000
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        network.set({"nodes.ue.velocity_mps": [5, 0, 0]}, at_sample=later)
        network.seek(later)
        assert network.process({"gnb": noise(1, 2000)})["ue"].any()


@pytest.mark.parametrize("gain", ["relative", "none"])
def test_the_level_and_the_direct_delay_can_be_taken_out(gain):
    head_on = {"gnb": {"position_m": [400, 0, 10]}, "ue": {"position_m": [100, 0, 10]}}
    rays = Channel(scenario_of(gain=gain, delay="excess", **head_on)).rays_at(0)
    assert abs(rays.gain.item()) == pytest.approx(1, rel=1e-3)
    assert rays.delay_s.item() == pytest.approx(200 / C, rel=1e-4)


@pytest.mark.parametrize("overrides", [(), ("links[0].phase_bits=1", "links[0].update_interval_s=0.004")])
def test_the_preset_meets_the_accuracy(overrides):
    assert accuracy_db(load_scenario("ris", overrides=overrides), first=10**8, checks=8) < -60


def test_splitting_the_input_changes_nothing():
    x = noise(1, 50_000)
    assert error_db(process_in_parts(channel_of("ris"), x, [1, 777, 30_000]), channel_of("ris").process(x)) < -100


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"ue": {"position_m": [-5, 3, 1]}}, "'ue' behind it"),
        ({"ue": {"position_m": [0, 0, 10]}}, "0 m from 'ue'"),
        ({"side": 64}, "holds from 0 to 2.44 m"),
        ({"ris": {"array": {"elements": 4, "spacing_wavelengths": 2}}}, "2 wavelengths apart"),
    ],
)
def test_a_setting_outside_the_range_warns_and_stays_finite(keys, words):
    with pytest.warns(ValidityWarning, match=words):
        channel = Channel(scenario_of(gain="relative", **keys))
    assert np.isfinite(channel.process(noise(1, 2000))).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"surface": "riss"}, 'Did you mean "ris"'),
        ({"surface": "ue"}, "three different nodes"),
        ({"phases_deg": [0, 90]}, "2 phases for 64 elements"),
        ({"to_surface": {"model": "eva"}}, r"to_surface\.model: 'eva' cannot be a hop"),
        ({"direct": {"model": "uma", "birth_rat": 1}}, r"direct\.birth_rat: unknown key"),
        ({"from_surface": {"gain": "none"}}, "link as a whole"),
        ({"from_surface": False}, "should be a table"),
    ],
)
def test_nonsense_is_refused(keys, words):
    with pytest.raises(ScenarioError, match=words):
        scenario_of(**keys)
