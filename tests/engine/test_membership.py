"""Nodes and links that come and go during a run."""

import gc
import re
import weakref

import numpy as np
import pytest
from channels import noise
from emulators import assert_same_signal
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import network_of, replayed, through, tone

from fadeline.engine import ScenarioError
from fadeline.engine.timeline import timeline

SMALL = "nodes.site.grid.sites=1", "nodes.site.sectors=2", "nodes.ue.count=3", "links[0].condition=nlos"
SENT = {name: noise(1, 3000, seed) for seed, name in enumerate(["site1_a", "site1_b", "ue1", "ue2", "ue3", "ue4"])}


def part(first, end, *left_out):
    return {name: x[:, first:end] for name, x in SENT.items() if name not in left_out}


def numbers(network):
    return {number: (link.source.name, link.target.name) for number, link in network._mesh.links.items()}


def test_a_terminal_that_comes_and_goes_is_one_of_its_group_and_disturbs_no_other(tmp_path):
    network = network_of("three_sites", *SMALL)
    before, parts = numbers(network), [network.process(part(0, 1000, "ue4"))]
    network.set({"nodes.ue4": {}})
    assert numbers(network).items() > before.items()
    parts.append(network.process(part(1000, 2000)))
    network.set({"nodes.ue4": None})
    parts.append(network.process(part(2000, 3000, "ue4")))
    assert (numbers(network), "ue4" in parts[-1]) == (before, False)

    without = network_of("three_sites", *SMALL).process(part(0, 3000, "ue4"))
    only_then = SENT["ue4"] * (np.arange(3000) // 1000 == 1)
    always = network_of("three_sites", *SMALL, "nodes.ue.count=4").process(SENT | {"ue4": only_then})
    for name in ("ue1", "ue2", "ue3"):
        assert_same_signal(np.hstack([one[name] for one in parts]), without[name])
    assert_same_signal(parts[1]["ue4"][:, 100:], always["ue4"][:, 1100:2000])
    assert_same_signal(np.hstack([one["site1_a"] for one in parts[:2]]), always["site1_a"][:, :2000])
    assert_same_signal(parts[2]["site1_a"], without["site1_a"][:, 2000:])

    again = replayed("three_sites", network, tmp_path, *SMALL)
    whole = again.process(SENT)
    assert_same_signal(whole["site1_b"], np.hstack([one["site1_b"] for one in parts]))
    assert_same_signal(whole["ue4"], np.pad(parts[1]["ue4"], [(0, 0), (1000, 1000)]))
    again.seek(1500)
    assert_same_signal(again.process(part(1500, 2000))["ue4"][:, 100:], parts[1]["ue4"][:, 600:])


def wire(source, target, gain_db=0):
    return {"from": source, "to": target, "model": "identity", "gain_offset_db": gain_db}


def heard(network, *senders):
    return {
        name: round(float(y[0, -1].real), 4) for name, y in network.process(dict.fromkeys(senders, tone(1))).items()
    }


def test_no_links_number_ever_changes_or_returns():
    network = network_of("identity", "links[0].both_ways=true")
    network.set({"nodes.b": {}, "links[+]": wire("gnb", "b") | {"both_ways": True}})
    network.set({"nodes.ue": None}, at_sample=1)
    network.set({"nodes.ue": {"array": {"elements": 1}}, "links[4]": wire("b", "ue", -20)}, at_sample=2, fade_s=0)
    assert heard(network, "gnb", "b") == {"ue": 1, "gnb": 1, "b": 1}
    assert heard(network, "gnb", "b") == {"gnb": 1, "b": 1}
    network.set({"links[3].gain_offset_db": -40}, fade_s=0)
    assert heard(network, "gnb", "b") == {"gnb": 0.01, "b": 1, "ue": 0.1}
    assert numbers(network) == {2: ("gnb", "b"), 3: ("b", "gnb"), 4: ("b", "ue")}
    network.set({"links[2]": None})
    assert heard(network, "gnb", "b") == {"gnb": 0, "b": 0, "ue": 0.1}


@settings(max_examples=40)
@given(
    st.lists(st.tuples(st.sampled_from("abc"), st.sampled_from([None, 0, -20, "gain"]), st.integers(0, 3)), max_size=12)
)
def test_any_coming_and_going_gives_the_sum_of_those_present_and_replays(tmp_path_factory, steps):
    network, present, got, expected = network_of("identity"), {}, [np.zeros(0)], []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(timeline, "KEPT_CHANGES", 16)
        for name, action, samples in steps:
            if name not in present and isinstance(action, int):
                network.set({f"nodes.{name}": {}, "links[+]": wire(name, "ue", action)}, fade_s=0)
                present[name] = 10 ** (action / 20)
            elif name in present and action is None:
                network.set({f"nodes.{name}": None}, fade_s=0)
                del present[name]
            elif name in present:
                network.set({f"links[{name}>ue].gain_offset_db": 20}, fade_s=0)
                present[name] = 10
            got.append(network.process(dict.fromkeys(["gnb", *present], tone(samples)))["ue"][0])
            expected += [1 + sum(present.values())] * samples
    np.testing.assert_allclose(np.hstack(got), expected, rtol=1e-6)
    if expected:
        again = replayed("identity", network, tmp_path_factory.mktemp("replay"))
        names = {"gnb", *re.findall(r'"nodes\.(\w)"', network.timeline())}
        np.testing.assert_allclose(through(again, dict.fromkeys(names, tone(len(expected))))["ue"][0], expected, 1e-6)


def test_removed_links_are_freed_without_the_collector_which_serve_freezes():
    network = network_of("three_sites", *SMALL)
    network.process(part(0, 1000, "ue4"))
    links = network._mesh.links.values()
    filters = [weakref.ref(one.follower.current.filter) for one in links if "ue3" in (one.source.name, one.target.name)]
    gc.disable()
    try:
        network.set({"nodes.ue3": None})
        network.process(part(1000, 2000, "ue3", "ue4"))
        del links
        assert [one() for one in filters] == [None] * 4
    finally:
        gc.enable()


def test_nodes_that_have_gone_are_forgotten(monkeypatch):
    monkeypatch.setattr(timeline, "KEPT_CHANGES", 16)
    network = network_of("identity")
    for _ in range(100):
        network.set({"nodes.guest": {}, "links[+]": wire("guest", "ue") | {"both_ways": True}})
        assert heard(network, "gnb", "guest")["ue"] == 2
        network.set({"nodes.guest": None})
        assert heard(network, "gnb") == {"ue": 1}
    mesh = network._mesh
    assert len(mesh.links) == 1
    assert max(len(mesh.transmitters), len(mesh.receivers), len(mesh.timeline.histories) / 5) < 15


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"nodes.ue.count": 3}, "Add a member as a whole table"),
        ({"nodes.eu": None}, "no node is named 'eu'"),
        ({"nodes.ue*": {}}, "give one node a table"),
        ({"nodes.ue3": 5}, "give one node a table"),
        ({"nodes.ue3": {"role": "boss"}}, "nodes.ue3.role: should be"),
        ({"nodes.ue3": {"array": {"pattern_file": "nowhere.csv"}}}, "nowhere.csv"),
        ({"links[+]": wire("ue1", "nobody")}, "no node is named 'nobody'"),
        ({"links[+]": "uma"}, "must be a table"),
        ({"links[0]": wire("ue1", "ue2")}, 'Add another as "links[+]"'),
        ({"links[99].model": "eva"}, "expected an index below 16"),
        ({"links[ue1>ue2].model": "eva"}, "no link joins"),
        ({"links": []}, "must list the same links"),
        ({"defaults.links.model": "eva"}, "links[*].condition"),
        ({"nodes.ue4": {}}, "in the order of their samples"),
    ],
)
def test_a_refused_addition_or_removal_says_why_and_changes_nothing(settings, message):
    network = network_of("three_sites", *SMALL, "links[0].model=free_space")
    if "nowhere" not in message:
        network.set({"nodes.ue9": {}}, at_sample=100)
    before = numbers(network), network.timeline()
    with pytest.raises(ScenarioError, match=re.escape(message)):
        network.set(settings, at_sample=100 if "below" in message else None)
    assert (numbers(network), network.timeline()) == before
