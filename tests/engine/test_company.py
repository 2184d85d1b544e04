"""Links that share transforms, and a link that shares its geometry with its reverse."""

import weakref
from itertools import permutations

import numpy as np
import pytest
from channels import noise
from emulators import assert_same_signal
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import through

from fadeline.benchmarks.accuracy import Tones, accuracy_db, error_db
from fadeline.engine import Channel, Network, load_scenario
from fadeline.engine.filtering.bank import Bank
from fadeline.engine.filtering.planning import Planner
from fadeline.engine.network.mesh import Mesh

RATE = 7.68e6


def cells(
    sites=1,
    speeds=(8.3, 0, 31, 1.4),
    antennas=1,
    rate=RATE,
    timeline=(),
    away_m=80,
    first_terminals=None,
    links=None,
    **link,
):
    nodes = {
        f"site{at}": {"role": "site", "position_m": [300 * at, 0, 25], "array": {"elements": antennas}}
        for at in range(sites)
    }
    terminals = {
        f"ue{at}": {"position_m": [away_m + 45 * at, 60, 1.5], "velocity_mps": [0.6 * speed, -0.8 * speed, 0]}
        for at, speed in enumerate(speeds)
    }
    linked = list(terminals)[:first_terminals]
    links = links or [{"from": a, "to": b, "model": "uma", "both_ways": True} | link for a in nodes for b in linked]
    keys = {"carrier_hz": 3.5e9, "sample_rate_hz": rate, "nodes": nodes | terminals, "links": links}
    return load_scenario(keys | {"timeline": list(timeline)})


def signals(scenario, count):
    return {name: noise(node.array.antennas, count, seed) for seed, (name, node) in enumerate(scenario.nodes.items())}


def one_by_one(scenario, sent):
    """Through a network whose links are each planned and filtered alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fadeline.engine.network.air.together", lambda links: ([link] for link in links))
        patch.setattr("fadeline.engine.network.link.RunningLink.face", lambda link, reverse: None)
        return through(Network(scenario), sent)


@pytest.fixture
def banks(monkeypatch):
    """How many links each call of the kernel has filtered, and on which side it has put the ramps."""
    used, convolve = [], Bank.convolve

    def noted(bank, *arguments):
        convolve(bank, *arguments)
        used.append((np.count_nonzero(bank._links["taps"]), bank._cells.ramps_input))

    monkeypatch.setattr(Bank, "convolve", noted)
    return used


@pytest.mark.parametrize(("sites", "antennas", "condition"), [(1, 1, "auto"), (2, 2, "nlos")])
def test_each_receiver_gets_the_sum_over_the_rays_of_all_its_links(banks, sites, antennas, condition):
    scenario = cells(sites, (8.3, 12, 17, 9, 31), antennas, condition=condition)
    tones = {name: Tones(node.array.antennas, seed=at) for at, (name, node) in enumerate(scenario.nodes.items())}
    received = through(Network(scenario), {name: one.samples(0, 60_000) for name, one in tones.items()})
    assert {(5 * sites, True), (5 * sites, False)} <= set(banks)
    indices, expected = np.linspace(2000, 59_999, 12).astype(int), {}
    for number, link in enumerate(scenario.links):
        if link.target in ("site0", "ue0", "ue4"):
            channel = Channel(scenario, number)
            own = np.array([tones[link.source].through(channel, RATE, int(index)) for index in indices])
            expected[link.target] = expected.get(link.target, 0) + own
    for name, y in expected.items():
        assert error_db(received[name][:, indices].T, y) <= -60


@settings(max_examples=6, deadline=None, derandomize=True)
@given(
    cuts=st.lists(st.integers(0, 20_000) | st.integers(8188, 8196), max_size=6),
    rate=st.sampled_from([1e5, RATE]),
    link=st.sampled_from([{}, {"model": "free_space"}, {"model": "eva", "doppler_hz": 300}]),
    first=st.sampled_from([0, 2**42 - 9000]),
)
def test_links_give_together_what_their_channels_give_alone(cuts, rate, link, first):
    scenario = cells(rate=rate, gain="none", delay="excess", **link)
    sent, expected = signals(scenario, 20_000), {}
    sent["ue1"][:, 3000:9001] = sent["site0"][:, 12_000:17_000] = 0  # silence is not transformed
    for number, keys in enumerate(scenario.links):
        (channel := Channel(scenario, number)).seek(first)
        expected[keys.target] = expected.get(keys.target, 0) + channel.process(sent[keys.source])
    (network := Network(scenario)).seek(first)
    for name, y in through(network, sent, cuts).items():
        assert_same_signal(y, expected[name])


CHANGES = [
    {"at_sample": 3000, "fade_s": 3e-4, "set": {"links[1].gain_offset_db": -6}},
    {"at_sample": 4000, "fade_s": 1e-4, "set": {"nodes.ue0.position_m": [9e4, 0, 1.5]}},  # too far to share
    {"at_sample": 7001, "fade_s": 0, "set": {"links[2].model": "identity"}},
    {"at_sample": 9000, "fade_s": 1e-4, "set": {"links[2].model": "umi"}},
    {"at_sample": 12_003, "set": {"nodes.ue3": ""}},
    {"at_sample": 15_000, "fade_s": 0, "set": {"nodes.ue0.position_m": [70, 0, 1.5], "links[4].gain_offset_db": 3}},
]


@pytest.mark.parametrize("cuts", [(), (3000, 4100, 7001, 12_000, 15_020)])
def test_links_leave_a_bank_for_a_change_and_come_back_without_a_trace(banks, cuts):
    scenario = cells(speeds=[8.3] * 5, timeline=CHANGES, model="umi", gain="none")
    sent = signals(scenario, 20_000)
    received = through(Network(scenario), sent, cuts)
    counts = [count for count, _ in banks]
    assert (counts[0], counts[-1]) == (5, 4)
    assert {1, 3} <= set(counts)
    for name, y in one_by_one(scenario, sent).items():
        assert_same_signal(np.pad(received[name], [(0, 0), (0, 20_000 - received[name].shape[1])]), y)


def change(sample, **settings):
    return {"at_sample": sample, "fade_s": 0, "set": settings}


ONE_WAY = [{"from": a, "to": b, "model": "uma"} for n in range(4) for a, b in permutations(["site0", f"ue{n}"])]
THERE_AND_BACK = [change(3000, **{"links[0].condition": "los"}), change(6000, **{"links[0].condition": "auto"})]
JUMPS = [change(n, **{"nodes.ue0.position_m": [m, 0, 1.5]}) for n, m in [(1000, 3e5), (12_000, 80), (25_000, 3e5)]]


@pytest.mark.parametrize(
    "keys",
    [
        {"antennas": 4, "links": ONE_WAY, "timeline": THERE_AND_BACK},
        {"antennas": 8, "away_m": 9e4, "condition": "nlos", "gain": "none"},
        {"timeline": JUMPS, "gain": "none", "model": "free_space", "speeds": [8.3] * 3},
    ],
    ids=["a twin that changes", "too far to share", "far, near and far again"],
)
def test_nothing_that_links_share_shows_in_their_output(keys):
    sent = signals(scenario := cells(**keys), 30_000)
    expected = one_by_one(scenario, sent)
    for name, y in through(Network(scenario), sent, range(0, 30_000, 2000)).items():
        assert_same_signal(y, expected[name])


def test_links_that_come_one_by_one_end_up_together(banks, monkeypatch):
    monkeypatch.setattr("fadeline.engine.network.air._MERGE_SAMPLES", 2**16)
    added = [
        change(1000 * n, **{f"links[{4 + n - 1}]": {"from": "site0", "to": f"ue{n + 3}", "model": "umi"}})
        for n in (1, 2)
    ]
    scenario = cells(speeds=[8.3] * 6, timeline=added, first_terminals=4, both_ways=False, model="umi")
    sent = {"site0": noise(1, 220_000)}
    received = through(Network(scenario), sent, range(0, 220_000, 10_000))
    assert (banks[0][0], banks[-1][0]) == (4, 6)
    for name, y in one_by_one(scenario, sent).items():
        assert_same_signal(received[name][:, -200_000:], y[:, -200_000:])


def test_moving_terminals_are_filtered_together_with_many_that_stand_still(banks):
    Network(scenario := cells(speeds=[0, 0, 0, 8.3], both_ways=False)).process({"site0": noise(1, 1000)})
    assert [count for count, _ in banks] == [len(scenario.links)]


def test_a_receiver_whose_sums_pile_up_does_not_hold_back_the_transmitter_that_it_waits_for():
    jammer = {"links[4]": {"from": "ue3", "to": "ue0", "model": "identity"}}
    mesh = Mesh(cells(model="epa", doppler_hz=5, both_ways=False, timeline=[change(0, **jammer)]))
    site, late = mesh.transmitters.values()
    for _ in range(5):
        mesh.send(site, np.zeros((1, 2**19), np.complex64))
        mesh.collect(mesh.receivers.values())
    assert (site.is_ahead, late.is_ahead) == (True, False)


def test_a_seek_recovers_from_an_error_in_the_block_that_ends_a_link(monkeypatch):
    scenario = cells(model="epa", doppler_hz=5, timeline=[change(500, **{"links[1]": ""})])
    network, sent = Network(scenario), signals(scenario, 1000)
    with monkeypatch.context() as patch:
        patch.setattr(Planner, "_fit", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            network.process(sent)
    network.seek(0)
    assert_same_signal(network.process(sent)["ue0"], Network(scenario).process(sent)["ue0"])


def test_a_receiver_that_is_not_asked_keeps_its_samples_and_holds_its_site_back():
    scenario = cells(model="eva", doppler_hz=10, both_ways=False)
    mesh, x = Mesh(scenario), noise(1, 2**19)
    (site,), (late, *others) = mesh.transmitters.values(), mesh.receivers.values()
    sent = 0
    while not site.is_ahead:
        mesh.send(site, x)
        sent += 1
        assert [block.shape for _, block in mesh.collect(others)] == [x.shape] * 3
        assert sent < 8
    ((_, y),) = mesh.collect([late])
    assert not site.is_ahead
    assert_same_signal(y, Channel(scenario).process(np.tile(x, sent)))


def test_a_receiver_stops_waiting_for_a_site_that_only_its_neighbours_still_hear():
    mesh = Mesh(cells(2, timeline=[{"at_sample": 100, "set": {"links[4]": ""}}], model="epa", doppler_hz=5))
    senders = {one.name: one for one in mesh.transmitters.values()}
    mesh.send(senders["site1"], noise(1, 100))
    mesh.send(senders["site0"], noise(1, 500))
    lengths = {one.name: block.shape[1] for one, block in mesh.collect(mesh.receivers.values())}
    assert lengths == {"ue0": 500, "ue1": 100, "ue2": 100, "ue3": 100}


@pytest.mark.parametrize(
    ("keys", "behind_s", "traced"),
    [({}, 0.0, 1), ({}, 0.02, 1), ({}, 0.9, 2), ({"return_carrier_hz": 3.4e9}, 0.0, 2), ({"faraday_deg": 30}, 0.0, 2)],
)
def test_a_link_and_its_reverse_are_traced_once_if_they_are_alike_and_keep_together(
    monkeypatch, keys, behind_s, traced
):
    scenario, fitted, fit = cells(speeds=[8.3], rate=1e5, condition="nlos", **keys), [], Planner._fit
    sent, lag = signals(scenario, 150_000), round(behind_s * 1e5)
    expected = {link.target: Channel(scenario, at).process(sent[link.source]) for at, link in enumerate(scenario.links)}
    monkeypatch.setattr(Planner, "_fit", lambda planner, *where: fitted.append(where) or fit(planner, *where))
    mesh, received = Mesh(scenario), {name: [] for name in sent}
    for start in range(0, 150_000 + lag, 1000):
        for one in mesh.transmitters.values():
            first = start - lag * (one.name == "ue0")
            mesh.send(one, sent[one.name][:, max(first, 0) : max(first + 1000, 0)])
        for one, block in mesh.collect(mesh.receivers.values()):
            received[one.name].append(block)
    middle = [where for where in fitted if 30_000 < where[0] < 70_000]
    assert len(middle) == traced * len(set(middle)) > 0
    for name, blocks in received.items():
        assert_same_signal(np.hstack(blocks), expected[name])


FADES = [{"at_s": 0.1 * n, "fade_s": 0.01, "set": {"links[0].gain_offset_db": -n}} for n in range(1, 15)]


@pytest.mark.parametrize("parting", [[], [{"at_s": 0.35, "set": {"links[1].condition": "los"}}]], ids=["twin", "none"])
def test_nothing_holds_on_to_rays_that_have_long_passed(monkeypatch, parting):
    """Links that leave their bank for a moment ask for their taps twice, and their reverse only once."""
    links = [link | {"condition": "nlos"} for link in ONE_WAY]
    scenario, made, plan = cells(speeds=[8.3] * 4, rate=1e5, links=links, timeline=FADES + parting), [], Planner._plan

    def noted(*arguments):
        made.append(((stretch := plan(*arguments)).end, weakref.ref(stretch.coefficients)))
        return stretch

    monkeypatch.setattr(Planner, "_plan", noted)
    through(network := Network(scenario), signals(scenario, 200_000), range(0, 200_000, 1000))
    kept = [end for end, rays in made if rays() is not None]
    assert min(kept) > 160_000  # a stretch lasts 0.3 s at most, and a twin may lag by 0.05 s
    del network


@pytest.mark.parametrize(("preset", "speed_mps"), [("free_space", 30), ("uma", 0)])
def test_a_link_whose_taps_hardly_change_needs_only_one_term_and_keeps_its_accuracy(preset, speed_mps):
    scenario = load_scenario(preset, overrides=[f"nodes.ue.velocity_mps=[{speed_mps}, 0, 0]"])
    assert Channel(scenario)._filter.move_to(0).terms == 1
    assert accuracy_db(scenario, checks=40) <= -60
