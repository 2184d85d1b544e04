import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fadeline.engine import Channel, ScenarioError, load_scenario
from fadeline.engine.channel import link_state
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.scenario.checking import document_of


def three_sites(*overrides, seed=None):
    return load_scenario("three_sites", seed, overrides=overrides)


def of(nodes, links, **more):
    return load_scenario({"carrier_hz": 2e9, "sample_rate_hz": 1e6, "nodes": nodes, "links": links, **more})


def test_three_sites_and_twelve_terminals_take_at_most_40_lines():
    scenario = three_sites()
    assert len((Path(__file__).parents[2] / "configs/three_sites.toml").read_text().splitlines()) <= 40
    assert [node.role for node in scenario.nodes.values()] == ["site"] * 9 + ["terminal"] * 12
    assert len({(link.source, link.target) for link in scenario.links}) == len(scenario.links) == 2 * 9 * 12
    assert all(node.transmit and node.receive and node.input and node.output for node in scenario.nodes.values())
    assert load_scenario(document_of(scenario)) == scenario


def test_shorthand_gives_the_nodes_and_links_that_longhand_does():
    port = {"bind": "tcp://127.0.0.1:7000"}
    short = of(
        {"gnb": {"role": "site"}, "ue": {"count": 2, "port_stride": 10, "input": port}, "ue2": {"noise": {"dbfs": -9}}},
        [{"from": "gnb", "to": "ue"}, {"from": "ue?", "to": ["ue1"], "model": "identity", "doppler_hz": ""}],
        defaults={"nodes": {"noise": {"dbfs": -30}}, "links": {"model": "eva", "doppler_hz": 9}},
    )
    long = of(
        {
            "gnb": {"role": "site", "noise": {"dbfs": -30}},
            "ue1": {"input": port, "noise": {"dbfs": -30}},
            "ue2": {"input": {"bind": "tcp://127.0.0.1:7010"}, "noise": {"dbfs": -9}},
        },
        [{"from": "gnb", "to": name, "model": "eva", "doppler_hz": 9} for name in ("ue1", "ue2")]
        + [{"from": "ue2", "to": "ue1", "model": "identity"}],
    )
    assert (short.nodes, short.links) == (long.nodes, long.links)


def test_a_group_linked_to_itself_both_ways_has_each_link_once():
    scenario = of({"car": {"count": 4}}, [{"from": "car", "to": "car", "model": "eva", "both_ways": True}])
    assert len({(link.source, link.target) for link in scenario.links}) == len(scenario.links) == 4 * 3


def test_ports_step_through_sites_and_sectors_and_a_members_own_keys_win():
    scenario = three_sites(
        "nodes.site.port_stride=10",
        "nodes.ue.input.bind=ipc:///tmp/{name}-tx",
        "nodes.ue.output.bind=tcp://127.0.0.1:0",
        'nodes.ue2={position_m=[1, 2, 3], input={connect="tcp://127.0.0.1:9"}}',
        "nodes.site2.transmit.power_dbm=30",
        "nodes.site2_b.transmit.power_dbm=20",
    )
    sites, (first, second, *_) = list(scenario.nodes.values())[:9], list(scenario.nodes.values())[9:]
    assert [node.input.bind for node in sites] == [(f"tcp://127.0.0.1:{21001 + 10 * at}",) for at in range(9)]
    assert [node.transmit.power_dbm for node in sites] == [43, 43, 43, 30, 20, 30, 43, 43, 43]
    assert (first.input.bind, second.output[0].bind) == (("ipc:///tmp/ue1-tx",), ("tcp://127.0.0.1:0",))
    assert (second.trajectory, second.input.addresses, second.input.protocol) == (None, ("tcp://127.0.0.1:9",), "raw")


@pytest.mark.parametrize(("sites", "neighbours"), [(3, 3), (7, 12), (19, 42), (37, 90)])
def test_a_grid_is_hexagonal_and_centred(sites, neighbours):
    scenario = three_sites(f"nodes.site.grid.sites={sites}", "nodes.site.sectors=", "nodes.ue.count=1")
    places_m = np.array([node.position_m for node in scenario.nodes.values() if node.role == "site"])
    distances_m = np.array([np.linalg.norm(one - other) for one, other in combinations(places_m, 2)])
    assert np.sum(distances_m < 501) == np.sum(abs(distances_m - 500) < 1e-3) == neighbours
    np.testing.assert_allclose(places_m.mean(axis=0), [0, 0, 25], atol=1e-5)


def test_sectors_share_their_sites_shadowing_and_clusters_and_differ_by_their_pattern():
    scenario = three_sites("nodes.ue.count=1")
    first, second, _, other_site = (Channel(scenario, number) for number in range(4))
    for t_s in (0, 500):
        assert link_state(first, t_s) == link_state(second, t_s) != link_state(other_site, t_s)
        np.testing.assert_array_equal(first.rays_at(t_s).first_bounce_m, second.rays_at(t_s).first_bounce_m)
    nodes = {"s": {"sectors": 3, "orientation": {"azimuth_deg": 30}}, "ue": {"position_m": [0, 100, 0]}}
    plain = of(nodes, [{"from": "s", "to": "ue", "model": "free_space"}])
    gains_db = [10 * np.log10(Channel(plain, number).rays_at(0).power()) for number in range(3)]
    side_db = 8 - 12 * (60 / 65) ** 2  # TR 38.901 table 7.3-1
    assert gains_db == pytest.approx([side_db, side_db, 8 - 30])


@settings(max_examples=20)
@given(st.integers(0, 2**64 - 1), st.floats(0, 3e7), st.booleans())
def test_a_wanderer_stays_in_its_area_at_its_mean_speed_for_ever(seed, start_s, is_disc):
    area = {"centre_m": [500, 0], "speed_mps": 3} | ({"radius_m": 100} if is_disc else {"size_m": [200, 50]})
    nodes = {"a": {"trajectory": {"wander": area}}}
    path = trajectory_of(of(nodes, [{"from": "a", "to": "a", "model": "eva"}], seed=seed).nodes["a"])
    times_s = start_s + np.arange(0, 86_400, 5.0)
    east, north, up = (path.position_m(times_s) - [500, 0, 0]).T
    reach = np.hypot(east, north) / 100 if is_disc else np.maximum(abs(east) / 100, abs(north) / 25)
    assert 0.95 < reach.max() <= 1 + 1e-12
    assert 0.1 < np.mean(reach < 0.5) < 0.4  # a quarter, if it covered the area evenly
    assert set(up) == {1.5}
    velocity_mps = path.velocity_mps(times_s)
    speeds_mps = np.linalg.norm(velocity_mps, axis=1)
    assert speeds_mps.mean() == pytest.approx(3, rel=0.05)
    assert speeds_mps.max() <= path.top_speed_mps
    slope_mps = (path.position_m(times_s + 0.01) - path.position_m(times_s - 0.01)) / 0.02
    np.testing.assert_allclose(slope_mps, velocity_mps, atol=1e-4)


def test_a_wanderers_way_depends_on_the_seed_and_its_name_alone():
    def place_m(name, *overrides, seed=None):
        return trajectory_of(three_sites(*overrides, seed=seed).nodes[name]).position_m(np.array([1e5])).tolist()

    assert place_m("ue2") == place_m("ue2", "nodes.ue.count=3")
    assert place_m("ue1") != place_m("ue2") != place_m("ue2", seed=2)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("nodes.ue.count=0", "nodes.ue.count: should be greater"),
        ("nodes.ue.count=20000", "nodes.ue.count: should be less"),
        ("nodes.ue.cuont=3", 'nodes.ue.cuont: unknown key. Did you mean "count"?'),
        ("nodes.site.count=3", "nodes.site.count: grid.sites already says"),
        ("nodes.site.grid.spacing=3", 'nodes.site.grid.spacing: unknown key. Did you mean "spacing_m"?'),
        ("nodes.ue.transmit.power_dbm=loud", "nodes.ue.transmit.power_dbm: should be a valid number"),
        ("nodes.ue3.role=boss", "nodes.ue3.role: should be"),
        ("nodes.ue.input.bind=tcp://127.0.0.1:65530", "nodes.ue.input.bind: port numbers end at 65535"),
        ("nodes.ue.trajectory.wander.size_m=[1, 1]", "nodes.ue.trajectory.wander: give either radius_m"),
        ("nodes.lone.port_stride=2", "nodes.lone.port_stride: is for a table with count"),
        ("defaults.nodes.colour=1", "defaults.nodes.colour: unknown key"),
        ("defaults.links.condition=fog", "defaults.links.condition: should be"),
        ("defaults.link.model=uma", 'defaults.link: unknown key. Did you mean "links"?'),
        ("links[0].to=eu*", "links[0].to: no node is named 'eu*'"),
        ("links[0].from=sites", 'Did you mean "site"?'),
        ("links[0].to=[1]", "links[0].to: should be the name of a node"),
        ("links[0].gain=none", "links[0].gain: 'site1_a' has transmit"),
    ],
)
def test_a_mistake_is_named_once_where_it_was_written(override, message):
    with pytest.raises(ScenarioError, match=re.escape(message)) as caught:
        three_sites(override)
    assert "\n" not in str(caught.value) or "65530" in override
