"""The 3GPP models' parameters against the standards' tables, and how a link's keys choose among them."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from channels import channel_of

from fadeline.engine import ScenarioError, load_scenario
from fadeline.engine.channel import link_state
from fadeline.engine.models.geometric.buildings import building_entry_db
from fadeline.engine.models.geometric.elevation_offsets import ELEVATION_OFFSET
from fadeline.engine.models.geometric.laws import Laws
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.path_loss import los_probability, path_loss_db
from fadeline.engine.numerics.keyed_random import key_of
from fadeline.engine.scenario.links.catalogue import resolve_link
from fadeline.engine.scenario.links.scattering import LARGE_SCALE_KEYS
from fadeline.engine.timeline.timeline import Timeline
from fadeline.engine.timeline.versions import LinkPart

COLUMNS = tomllib.loads((Path(__file__).parent / "data" / "tr38901_columns.toml").read_text())["columns"]
lg, nan = np.log10, np.nan


def link_of(model, **keys):
    return resolve_link({"from": "gnb", "to": "ue", "model": model, **keys})


def layout(site_m, terminal_m, distance_m):
    site_m, terminal_m, distance_m = np.broadcast_arrays(site_m, terminal_m, np.atleast_1d(distance_m))
    zeros = np.zeros(len(distance_m))
    return Layout.between(np.c_[zeros, zeros, site_m], np.c_[distance_m, zeros, terminal_m])


def law_of(distribution, carrier_hz, place):
    return Laws([distribution.mean, distribution.deviation], carrier_hz).at(place)[:, 0].tolist()


def assert_column(scattering, column):
    place, drawn = layout(25, 1.5, 20), [getattr(scattering, key) for key in LARGE_SCALE_KEYS.values()]
    ends = scattering.site_clusters, scattering.terminal_clusters
    widths = [law.constant for law in (*(end.azimuth_spread_deg for end in ends), ends[1].elevation_spread_deg)]
    found = {
        "spreads": [[law_of(drawn[row], hz, place) for row in (2, 3, 4, 6)] for hz in (1e9, 28e9)],
        "decibels": np.ravel([law_of(drawn[row], 28e9, place) for row in (0, 7, 1)])[1:],
        "distances_m": [one.correlation_m for one in drawn[:7]],
        "correlations": scattering.correlation_matrix()[np.triu_indices(7, 1)],
        "clusters": [scattering.mean_clusters, scattering.delay_scaling, scattering.cluster_shadowing_db, *widths],
    }
    for name, values in found.items():
        given = ~np.isnan(expected := np.ravel(column[name]))
        np.testing.assert_allclose(np.ravel(values)[given], expected[given], atol=6e-4, err_msg=name)


@pytest.mark.parametrize("column", COLUMNS, ids=lambda column: "{model} {release} {state}".format(**column))
def test_every_number_of_table_7_5_6(column):
    model, state = column["model"], column["state"]
    choices = [{"release": column["release"]}]
    if column["release"] == 16 or model not in ("uma", "umi"):  # Release 19 changed no other model
        choices.append({})
    for keys in choices:
        link = link_of(model, **keys, **({"indoor": {}} if state == "o2i" else {}))
        for scattering in (link.los, link.nlos) if state == "o2i" else (getattr(link, state),):
            assert_column(scattering, column)
            assert scattering.arrives_level == (state == "o2i")


# Carrier, heights and distance; then the mean and deviation of lg ZSD and the ZOD offset, with and without a line of
# sight. From Sionna 2.2.0, and for `sma` from table 7.5-12 as quadriga-lib carries it.
OVER_CLUTTER_DEG = np.degrees(np.arctan(26.5 / 200) - np.arctan(28.5 / 200))
ZENITH = [
    ("uma", 3.5e9, (25, 1.5, 20), (0.708, 0.4, 0), (0.858, 0.49, -11.5316)),
    ("uma", 28e9, (25, 10.5, 200), (0.24, 0.4, 0), (0.39, 0.49, 3.8514)),
    ("umi", 3.5e9, (10, 1.5, 30), (0.471, 0.35, 0), (0.107, 0.35, -12.1428)),
    ("umi", 3.5e9, (10, 22.5, 100), (-0.21, 0.35, 0), (0.015, 0.35, -1.9953)),
    ("rma", 0.7e9, (35, 4.5, 300), (0.139, 0.34, 0), (0.193, 0.3, -0.3775)),
    ("sma", 7e9, (30, 1.5, 200), (0.14, 0.16, 0), (0.14, 0.16, OVER_CLUTTER_DEG)),
    ("sma", 7e9, (30, 4.5, 200), (0.14, 0.16, 0), (0.14, 0.16, 0)),
]


@pytest.mark.parametrize(("model", "carrier_hz", "place", "los", "nlos"), ZENITH)
@pytest.mark.parametrize("keys", [{}, {"indoor": {}}], ids=["outdoors", "indoors"])
def test_the_sites_elevation_spread_and_offset(model, carrier_hz, place, los, nlos, keys):
    link, place = link_of(model, **keys), layout(*place)
    has_own_row = keys and model in ("rma", "sma")
    for scattering, expected in ((link.los, nlos if has_own_row else los), (link.nlos, nlos)):
        zenith_deg = -np.degrees(ELEVATION_OFFSET[scattering.site_elevation_offset](place, carrier_hz)[0])
        found = [*law_of(scattering.lg_site_elevation_spread_deg, carrier_hz, place), zenith_deg]
        assert found == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("model", ["rma", "sma"])
def test_shadowing_grows_from_4_to_6_db_past_the_breakpoint_without_a_step(model):
    breakpoint_m = 2 * np.pi * 35 * 1.5 * 2e9 / 3e8
    place = layout(35, 1.5, breakpoint_m * np.linspace(0.99, 1.2, 200))
    deviation_db = Laws([link_of(model).los.shadowing_db.deviation], 2e9).at(place)[0]
    assert deviation_db[[0, -1]] == pytest.approx([4, 6])
    assert np.diff(deviation_db).max() < 0.1


@pytest.mark.parametrize("distance_m", [100, 1000, 4500])
def test_suburban_path_loss_is_that_of_table_7_4_1_1(distance_m):
    place, breakpoint_m = layout(30, 1.5, distance_m), 2 * np.pi * 30 * 1.5 * 3.5e9 / 3e8
    d, near = place.distance_m[0], min(place.distance_m[0], breakpoint_m)
    los_db = 32.44 + 20 * lg(3.5) + 21.574 * lg(near) - 2.309 + 0.002 * near + 40 * lg(d / near)
    # As quadriga-lib has multiplied it out.
    nlos_db = 36.15 + (43.42 - 3.1 * lg(30)) * lg(d) + 20 * lg(3.5) + (370 / 900 - 15.07) * lg(30)
    nlos_db -= 3.2 * lg(11.75 * 1.5) ** 2
    assert np.ravel(path_loss_db(key_of(1), link_of("sma"), place, 3.5e9)) == pytest.approx([los_db, nlos_db], abs=0.02)


@pytest.mark.parametrize(("name", "trees"), [("sma", 0), ("sma_sparse_vegetation", 0.1), ("sma_dense_vegetation", 0.2)])
def test_a_suburban_line_of_sight_must_clear_shops_houses_and_trees(name, trees):
    chance = los_probability(link_of("sma", los_probability=name), layout(35, [1.5, 1.5, 10], [10, 300, 300]))
    low = (0.98**18.5 * 0.82**6.5 * (1 - trees) ** 13.5) ** (10 / 33.5)
    assert chance == pytest.approx([1, low, (0.98**10 * (1 - trees) ** 5) ** (10 / 25)])


@pytest.mark.parametrize(
    ("building", "release", "wall_db"),
    [
        ("low_loss", 16, 17.83),
        ("low_loss", 19, 17.83),
        ("high_loss", 16, 37.95),
        ("high_loss", 19, 35.03),
        ("low_loss_a", 19, 11.26),
    ],
)
def test_walls_at_28_ghz(building, release, wall_db):
    link = link_of("uma", release=release, indoor={"building": building, "depth_m": 0})
    assert building_entry_db(link, 28e9)[0] == pytest.approx(wall_db, abs=0.01)


def test_indoors_the_line_of_sight_is_that_up_to_the_wall():
    chance = los_probability(link_of("umi", indoor={"depth_m": 12}), layout(10, 1.5, [5, 30, 48]))
    assert chance == pytest.approx([1, 1, 0.5 + 0.5 / np.e])


def test_indoors_a_line_of_sight_lowers_the_loss_but_brings_no_direct_path():
    outdoors, indoors = (channel_of("uma", "links[0].condition=los", *more) for more in ([], ["links[0].indoor={}"]))
    assert -1 in outdoors.rays_at(0).cluster_id
    assert -1 not in indoors.rays_at(0).cluster_id
    assert indoors.rays_at(0).power() == pytest.approx(1)
    outside, inside = (link_state(channel, 0).large_scale for channel in (outdoors, indoors))
    assert (inside["path_loss_db"], inside["line_of_sight"]) == (outside["path_loss_db"], 1)
    assert "k_factor_db" not in inside


def test_the_other_state_of_v2v_has_the_tables_of_nlosv_and_a_written_nlos_those_of_buildings():
    """TR 37.885 table 6.2.3-1, urban, as ns-3 carries it."""

    def column(delay, azimuth, **rest):
        rows = [[*delay(f), *azimuth(f) * 2, 0.92 - 0.04 * f, 0.41 - 0.07 * f] for f in lg([2, 29])]
        return {
            "spreads": rows,
            "distances_m": [13, nan, 10, 10, 9, 10, 10],
            "clusters": [19, 2.1, 4, 22, 22, 7],
        } | rest

    umi = {one["state"]: one["correlations"] for one in COLUMNS if one["model"] == "umi"}
    vehicle = column(
        lambda f: [-7 - 0.4 * f, 0.1],
        lambda f: [1.7 - 0.1 * f, 0.1],
        decibels=[3, 8, 3, 0, 4.5],
        correlations=umi["los"],
    )
    buildings = column(
        lambda f: [-7 - 0.3 * f, 0.28],
        lambda f: [1.81 - 0.08 * f, 0.3 + 0.05 * f],
        decibels=[4, 8, 3, nan, nan],
        correlations=umi["nlos"],
    )
    for keys in ({}, {"condition": "auto"}, {"condition": "nlosv"}):
        assert_column(link_of("v2v", **keys).nlos, vehicle)
    assert_column(link_of("v2v", condition="nlos").nlos, buildings)


@pytest.mark.parametrize(
    ("heights_m", "distance_m", "keys", "mean_db", "deviation_db"),
    [
        ((1.5, 1.5), 100, {}, 9, 4.5),
        ((1.6, 1.6), 100, {}, 5, 4),
        ((3, 0.75), 1000, {}, 9, 4),
        ((3, 2), 100, {}, 0, 0),
        ((2, 2), 100, {"blocking_vehicle_m": 3}, 9, 4.5),
    ],
)
def test_a_vehicle_in_the_way_takes_what_tr_37_885_says(heights_m, distance_m, keys, mean_db, deviation_db):
    place, link = layout(*heights_m, np.full(200, distance_m)), link_of("v2v", **keys)
    along_m = np.outer(np.arange(200), [0, 500, 0])
    place = Layout.between(place.site_m + along_m, place.terminal_m + along_m)
    extra_db = np.ravel([np.diff(path_loss_db(key_of(seed), link, place, 5.9e9), axis=0) for seed in range(20)])
    assert extra_db.min() == 0
    expected_db = [mean_db - deviation_db, mean_db, mean_db + deviation_db]
    assert np.percentile(extra_db, [15.87, 50, 84.13]) == pytest.approx(expected_db, abs=0.35)


def test_cars_that_hide_each_other_keep_one_direct_path_and_their_level():
    channel = channel_of("v2v", "links[0].gain=absolute", "links[0].k_factor_db=10")
    times_s = np.arange(0, 30, 0.05)
    states = [link_state(channel, t_s) for t_s in times_s]
    clear = np.array([state.large_scale["line_of_sight"] for state in states])
    for wanted in (0, 0.5, 1):
        at = np.argmin(abs(clear - wanted))
        assert clear[at] == pytest.approx(wanted, abs=0.2)
        rays = channel.rays_at(times_s[at])
        direct = abs(rays.gain[0, 0, rays.cluster_id == -1].item()) ** 2
        assert direct == pytest.approx(10 ** (states[at].gain_db / 10) * 10 / 11, rel=1e-3)


def test_a_written_nlosv_holds_throughout():
    channel = channel_of("v2v", "links[0].condition=nlosv")
    assert [link_state(channel, t_s).large_scale["line_of_sight"] for t_s in range(10)] == [0] * 10
    assert -1 in channel.rays_at(0).cluster_id
    assert -1 not in channel_of("v2v", "links[0].condition=nlos").rays_at(0).cluster_id


def test_a_links_own_keys_lie_over_every_overlay():
    link = link_of("uma", release=19, indoor={}, delay_scaling=3, nlos={"lg_site_azimuth_spread_deg": {"mean": 1}})
    assert link.los.delay_scaling == link.nlos.delay_scaling == 3
    spreads = [law_of(one.lg_site_azimuth_spread_deg, 6e9, layout(25, 1.5, 99)) for one in (link.los, link.nlos)]
    assert spreads == [[0.58, 0.7], [1, 0.7]]


@pytest.mark.parametrize(
    ("preset", "before", "key", "value"),
    [
        ("uma", [], "release", 19),
        ("uma", ["links[0].release=19"], "indoor.depth_m", 3),
        ("uma", ["links[0].indoor={}"], "indoor", ""),
        ("v2v", [], "condition", "nlos"),
        ("v2v", ["links[0].condition=nlos"], "condition", "nlosv"),
    ],
)
def test_a_change_in_a_run_chooses_the_tables_anew_in_both_directions(preset, before, key, value):
    overrides = [*before, "links[0].both_ways=true", "links[0].cluster_shadowing_db=1", "links[0].gain=absolute"]
    change = f'timeline=[{{at_s=1, set={{"links[0].{key}"={value!r}}}}}]'
    histories = Timeline(load_scenario(preset, overrides=[*overrides, change])).histories
    written = load_scenario(preset, overrides=[*overrides, f"links[0].{key}={value}"]).links
    for part, link in zip(sorted(part for part in histories if isinstance(part, LinkPart)), written, strict=True):
        first, last = (histories[part][at].channel.scenario.links[0] for at in (0, -1))
        assert (last.los, last.nlos, last.direct_path) == (link.los, link.nlos, link.direct_path)
        assert last.nlos != first.nlos
        assert last.nlos.cluster_shadowing_db == 1


@pytest.mark.parametrize(
    ("model", "override", "message"),
    [
        ("uma", "release=17", r"links\[0\].release: uma has no release 17. Write release = 16 or release = 19"),
        ("uma", "release='19'", "uma has no release '19'"),
        ("uma", "release=19.0", r"links\[0\].release: .*integer"),
        ("uma", "release=[19]", "uma has no release"),
        ("sma", "release=16", "sma has no release 16. Write release = 19"),
        ("uav", "release=19", "uav has no release 19. Write release = 16"),
        ("v2v", "release=19", "v2v has no releases of TR 38.901 to choose from. Remove this key"),
        ("eva", "release=19", r"links\[0\].release: unknown key"),
        ("uma", "condition=nlosv", r"links\[0\].condition"),
        ("uma", "when.indoor.birth_rate=1", r"links\[0\].when: unknown key"),
    ],
)
def test_a_choice_that_a_model_does_not_have_is_an_error(model, override, message):
    with pytest.raises(ScenarioError, match=message):
        load_scenario("uma", overrides=[f"links[0].model={model}", f"links[0].{override}"])
