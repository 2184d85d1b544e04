"""The deployment of 3GPP's calibration. The whole runs are among the slow tests of test_validation.py."""

from itertools import islice

import numpy as np
import pytest

from fadeline.engine import Channel, load_scenario
from fadeline.engine.channel import link_state
from fadeline.validation import calibration, singular_values
from fadeline.validation.deployment import Buildings, Deployment, drop, serve

TOWN = Deployment({"model": "uma"}, 6e9, 500, 25, 35, [Buildings("high_loss", 20, (4, 8), 25)])


def test_terminals_are_dropped_as_tr_38_901_says():
    groups = list(drop(TOWN, 10_000))
    indoors = [group for group in groups if group.indoor]
    assert len(indoors) / len(groups) == 0.8
    assert np.mean([group.indoor["depth_m"] for group in indoors]) == pytest.approx(25 / 3, rel=0.01)
    heights_m = np.concatenate([group.terminals_m[:, 2] for group in indoors])
    assert [heights_m.min(), heights_m.mean(), heights_m.max()] == pytest.approx([1.5, 9, 22.5], abs=0.2)
    assert all((group.terminals_m[:, 2] == 1.5).all() for group in groups if not group.indoor)


def test_wrapped_around_every_terminal_lies_amid_its_19_sites():
    group = next(drop(TOWN, 50_000))
    distances_m = np.sort(np.linalg.norm((group.sites_m - group.terminals_m[:, np.newaxis])[..., :2], axis=2))
    assert distances_m[:, 0].min() >= 35
    assert distances_m[:, 0].max() <= 500 / np.sqrt(3)
    assert distances_m.max() <= 500 * np.sqrt(19 / 3)  # the corner of a hexagon with the area of 19 cells
    assert distances_m[:, 0].mean() == pytest.approx(0.351 * 500, rel=0.03)  # the mean over a hexagon


def test_visiting_the_sites_in_turn_gives_what_links_that_stand_still_give():
    group = list(drop(TOWN, 50))[-1]
    service = serve(group, {}, {}, {})
    for terminal_m, sites_m, site, loss_db, geometry_db in zip(group.terminals_m, group.sites_m, *service, strict=True):
        nodes = {f"s{at}": {"role": "site", "position_m": place_m.tolist()} for at, place_m in enumerate(sites_m)}
        link = {"from": "s*", "to": "ue", "model": "uma", "gain": "absolute", "indoor": group.indoor}
        nodes["ue"] = {"position_m": terminal_m.tolist()}
        scenario = load_scenario(
            {"carrier_hz": 6e9, "sample_rate_hz": 1e6, "nodes": nodes, "links": [link]}, group.seed
        )
        gains_db = np.array([link_state(Channel(scenario, at), 0).gain_db for at in range(19)])
        others = 3 * (10 ** ((gains_db - gains_db.max()) / 10)).sum() - 1  # isotropic sectors are alike
        assert (site, loss_db) == (gains_db.argmax(), pytest.approx(-gains_db.max(), abs=0.01))
        assert geometry_db == pytest.approx(-10 * np.log10(others), abs=0.01)


def test_a_quick_drop_has_the_published_coupling_loss_and_geometry():
    assert [row.met for row in islice(calibration.large_scale(1000), 2)] == [True, True]


def test_a_few_drops_have_sionnas_three_largest_singular_values():
    """The median of the smallest is uncertain by over 1 dB at so few drops."""
    row = next(singular_values.singular_values(100))
    wanted = pytest.approx(row.target.band[1][:3], abs=2)
    assert row.found[:3] == wanted
    assert row.control.found[:3] != wanted
