"""Mean levels without rays: against Friis, against samples, and against the rays themselves."""

import numpy as np
import pytest
from channels import noise
from networks import power_db

from fadeline.engine import Channel, Network, load_scenario
from fadeline.engine.network.survey import Survey

CARRIER_HZ, RATE_HZ = 2e9, 1e5
SENDS = {"transmit": {"power_dbm": 40, "level_dbfs": -10}}
HEARS = {"receive": {"noise_figure_db": 7, "full_scale_dbm": -30}}


def friis_db(distance_m):
    return 20 * np.log10(299_792_458 / CARRIER_HZ / (4 * np.pi * np.asarray(distance_m)))


def pair(site=(), ue=(), link=(), **keys):
    nodes = {
        "site": {"role": "site", "position_m": [0, 0, 25], **SENDS, **dict(site)},
        "ue": {"position_m": [1000, 0, 25], **HEARS, **dict(ue)},
    }
    links = [{"from": "site", "to": "ue", "model": "free_space", **dict(link)}]
    return load_scenario({"carrier_hz": CARRIER_HZ, "sample_rate_hz": RATE_HZ, "nodes": nodes, "links": links, **keys})


SECTOR = {"pattern": "sector"}


@pytest.mark.parametrize(
    ("site", "ue", "antennas_db"),
    [
        ({}, {}, 0),
        ({"array": SECTOR}, {}, 8),  # TR 38.901 table 7.3-1
        ({"array": SECTOR, "orientation": {"azimuth_deg": 32.5}}, {}, 5),
        ({"array": SECTOR, "orientation": {"elevation_deg": -13}}, {}, 8 - 12 * (13 / 65) ** 2),
        ({"array": SECTOR, "orientation": {"azimuth_deg": 180}}, {}, 8 - 30),
        ({"array": {"pattern": "dipole"}}, {"array": {"pattern": "dipole"}}, 2 * 2.15),
        ({"array": {"elements": 8}}, {"array": {"elements": 2}}, 0),  # the antennas share the power
        ({"array": {"kind": "upa", "rows": 4, "columns": 4, "beam": {"track": True}}}, {}, 10 * np.log10(16)),
        ({"array": {"polarisation": "rhcp"}}, {}, -3.01),
    ],
)
def test_free_space_follows_friis(site, ue, antennas_db):
    times_s = np.arange(0.0, 100, 10)
    levels = Survey(pair(site, ue | {"velocity_mps": [30, 0, 0]})).at(times_s)
    expected_dbm = 40 + friis_db(1000 + 30 * times_s) + antennas_db
    assert levels.received_dbm[0] == pytest.approx(expected_dbm, abs=0.01)
    assert levels.gain_db[0] == pytest.approx(expected_dbm - 40, abs=0.01)
    assert levels.sinr_db[0] == pytest.approx(expected_dbm - (-173.98 + 50 + 7), abs=0.02)


def test_levels_are_the_mean_power_of_the_samples():
    """A drive past a tilted sector. Fading leaves 40% at one place, and so about 0.2 dB in the mean over 96."""
    site = {"array": SECTOR | {"elements": 2}, "orientation": {"elevation_deg": -6}}
    ue = {"position_m": [150, -100, 1.5], "velocity_mps": [0, 20, 0], "array": {"elements": 2}}
    scenario, times_s = pair(site, ue, {"model": "uma", "condition": "nlos"}, sample_rate_hz=1e7), np.arange(96) / 16
    x = np.fft.ifft(noise(2, 3000) * (np.abs(np.fft.fftfreq(3000)) < 0.4))  # within the passband
    network, x = Network(scenario), x * 10 ** ((-10 - power_db(x)) / 20)
    measured_dbm = []
    for t_s in times_s:
        network.seek(round(t_s * 1e7))
        measured_dbm.append(power_db(network.process({"site": x})["ue"][:, 500:]) - 30)
    for traced, most_db in ((True, 0.5), (False, 1.5)):
        errors_db = measured_dbm - Survey(scenario, traced=traced).at(times_s).received_dbm[0]
        assert abs(10 * np.log10(np.mean(10 ** (errors_db / 10)))) < most_db
        assert np.std(errors_db) < 0.6 * np.std(measured_dbm)  # it follows the shadowing too


@pytest.mark.parametrize(
    ("preset", "overrides", "most_db"),
    [
        ("uma", ["links[0].condition=auto", "links[0].gain=absolute", "nodes.ue.velocity_mps=[-30, 0, 0]"], 0.01),
        ("uma", ["nodes.gnb.array.polarisation=cross", "nodes.ue.array.polarisation=horizontal"], 1),
        ("uma", ["links[0].indoor.depth_m=5", "links[0].gain=absolute", "links[0].sub_bands=2"], 0.01),
        ("leo", [], 0.1),
        ("maritime", [], 0.01),
        ("mmwave", [], 1),  # beams, rain and blockers
        ("thz_indoor", [], 0.05),
        ("eva", ["nodes.gnb.array.elements=2"], 1e-6),
        ("eva", ["links[0].model=cdl_d", "links[0].delay_spread_s=1e-7", "nodes.gnb.array.pattern=sector"], 1e-6),
        ("identity", ["links[0].gain_offset_db=-7"], 1e-6),
        ("ris", [], 1e-6),  # these two have no way but their rays
        ("vlc_indoor", [], 1e-6),
    ],
)
def test_every_kind_of_model_gives_the_power_of_its_rays(preset, overrides, most_db):
    scenario, times_s = load_scenario(preset, overrides=overrides), np.array([0, 0.01, 1.7, 3.5])
    channel = Channel(scenario)
    expected_db = [10 * np.log10(channel.rays_at(t_s).power()) for t_s in times_s]
    assert Survey(scenario).at(times_s).gain_db[0] == pytest.approx(expected_db, abs=most_db)
    assert Survey(scenario, traced=True).at(times_s).gain_db[0] == pytest.approx(expected_db, abs=1e-6)


def sector_errors_db(terminals, instants):
    """Of every downlink of three_sites against its rays, (cell, sample), with the plan's strongest cell first."""
    scenario = load_scenario("three_sites", overrides=[f"nodes.ue.count={terminals}", "links[0].both_ways=false"])
    planned, true = (
        Survey(scenario, traced=traced).at(100.0 * np.arange(instants)).received_dbm.reshape(9, -1)
        for traced in (False, True)
    )
    return np.take_along_axis(planned - true, np.argsort(-planned, axis=0), axis=0)


@pytest.mark.parametrize(("terminals", "instants"), [(2, 20), pytest.param(12, 60, marks=pytest.mark.slow)])
def test_through_sectors_the_level_is_unbiased_and_close_for_the_best_cell(terminals, instants):
    """docs/planning.md gives the figures of the long run."""
    errors_db = sector_errors_db(terminals, instants)
    print(errors_db.mean(axis=1).round(2), np.sqrt((errors_db**2).mean(axis=1)).round(2))
    assert abs(errors_db.mean()) < 1
    assert np.sqrt((errors_db[0] ** 2).mean()) < 2
    assert np.sqrt((errors_db**2).mean()) < 5


def test_it_follows_gains_moves_and_nodes_that_come_and_go():
    newcomer = {"position_m": [0, 300, 25], **HEARS}
    timeline = [
        {"at_s": 1, "fade_s": 0, "set": {"links[0].gain_offset_db": -20}},
        {"at_s": 1.5, "fade_s": 1, "set": {"links[0].gain_offset_db": 0}},
        {"at_s": 2.9, "set": {"nodes.ue.position_m": [100, 0, 25]}},
        {"at_s": 3.9, "set": {"nodes.new": newcomer, "links[+]": {"from": "site", "to": "new", "model": "free_space"}}},
        {"at_s": 4.9, "set": {"nodes.site.transmit.power_dbm": 30}},
        {"at_s": 5.9, "set": {"nodes.ue": ""}},
    ]
    survey = Survey(pair(timeline=timeline))
    levels = survey.at(np.arange(7.0))
    assert survey.pairs == [("site", "ue"), ("site", "new")]
    far, near, new = 40 + friis_db([1000, 100, 300])
    halfway_db = 20 * np.log10((0.1 + 1) / 2)
    expected = [[far, far - 20, far + halfway_db, near, near, near - 10, np.nan], [np.nan] * 4 + [new, *[new - 10] * 2]]
    assert (levels.linked == np.isfinite(expected)).all()
    np.testing.assert_allclose(np.where(levels.linked, levels.received_dbm, np.nan), expected, atol=0.01)
    np.testing.assert_equal(levels.positions_m[1, :, 0], [1000, 1000, 1000, 100, 100, 100, np.nan])


def test_sinr_is_that_of_the_network():
    scenario = load_scenario("three_sites", overrides=["nodes.ue.count=2", "nodes.site.sectors=1"])
    survey, heard = Survey(scenario, traced=True), Network(scenario).levels()
    expected_db = [heard[target]["transmitters"][source]["sinr_db"] for source, target in survey.pairs]
    assert survey.at(np.zeros(1)).sinr_db[:, 0] == pytest.approx(expected_db, abs=0.05)
