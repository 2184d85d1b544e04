"""Which worker gets which link, and how many there are."""

from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fadeline.benchmarks.networks.cells import CELLS
from fadeline.emulator.workers.sharing import Load, default_workers, share_out
from fadeline.engine import load_scenario


def both_ways(pairs, cores=lambda a, b: 1.0):
    return [
        Load(source, target, frozenset(name for name in pair if name.startswith("ue")), cores(*pair))
        for pair in pairs
        for source, target in (pair, pair[::-1])
    ]


def cell(sites, terminals, **options):
    return both_ways([(f"site{a}", f"ue{b}") for a in range(sites) for b in range(terminals)], **options)


def workers_of(loads, shares, name):
    return {worker for load, worker in zip(loads, shares, strict=True) if name in load.pair}


def test_each_terminal_has_one_worker_and_a_dear_one_has_it_to_itself():
    loads = cell(3, 13, cores=lambda site, terminal: 6.0 if terminal == "ue7" else 1.0)
    shares = share_out(loads, 3)
    assert all(len(workers_of(loads, shares, f"ue{at}")) == 1 for at in range(13))
    assert sorted(Counter(shares).values()) == [6, 36, 36]


@pytest.mark.parametrize(
    "loads",
    [
        cell(20, 1),
        cell(4, 3),
        both_ways([(f"site{a}", f"site{b}") for a in range(9) for b in range(a)]),
        both_ways([(f"ue{a}", f"ue{b}") for a in range(9) for b in range(a)]),
    ],
)
def test_networks_of_other_shapes_split_evenly(loads):
    assert max(Counter(share_out(loads, 4)).values()) <= 1.15 * len(loads) / 4


def test_a_new_terminal_goes_to_the_lightest_and_a_new_link_to_its_terminal():
    loads = cell(2, 5)
    placed = list(zip(loads, shares := share_out(loads, 2), strict=True))
    (lightest, _), (heaviest, _) = sorted(Counter(shares).items(), key=lambda item: item[1])
    assert share_out(both_ways([("site0", "ue9"), ("site1", "ue9")]), 2, placed) == [lightest] * 4
    terminal = next(load.target for load, worker in placed if worker == heaviest)
    assert share_out(both_ways([("site0", terminal)]), 2, placed) == [heaviest] * 2


NAMES = st.sampled_from(["site0", "site1", "ue0", "ue1", "ue2", "ue3"])


@given(st.lists(st.tuples(NAMES, NAMES), max_size=12), st.integers(1, 5), st.data())
def test_a_link_and_its_reverse_stay_together_whenever_each_is_added(pairs, workers, data):
    loads = data.draw(st.permutations(both_ways(pairs)))
    cut = data.draw(st.integers(0, len(loads)))
    shares = share_out(loads[:cut], workers)
    shares += share_out(loads[cut:], workers, list(zip(loads, shares, strict=False)))
    assert len({(load.pair, worker) for load, worker in zip(loads, shares, strict=True)}) == len(
        {*map(frozenset, pairs)}
    )
    assert set(shares) <= set(range(workers))


def test_small_scenarios_and_small_machines_stay_in_one_process(tmp_path):
    three_cells = load_scenario(CELLS["three-cells"].write(tmp_path))
    assert [default_workers(three_cells, cores) for cores in (1, 2, 3, 3.9, 4)] == [1, 1, 1, 1, 2]
    assert 2 <= default_workers(three_cells, 64) <= 12
    assert default_workers(load_scenario("uma"), 64) == 1
    assert default_workers(load_scenario(CELLS["closed-loop"].write(tmp_path)), 64) == 1
