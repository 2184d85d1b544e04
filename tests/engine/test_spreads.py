"""The spreads that the rays realise, against the drawn ones and TR 38.901, and where the scatterers stand."""

import numpy as np
import pytest
from channels import C, channel_of, clusters_of
from drops import SPREADS, Place, drop, spreads

lg = np.log10

# Mean and deviation of log10 of the delay spread and of the azimuth spreads of departure and arrival.
TABLE = {
    ("uma", "los"): [(-6.955 - 0.0963 * lg(6), 0.66), (1.06 + 0.1114 * lg(6), 0.28), (1.81, 0.2)],
    ("uma", "nlos"): [(-6.28 - 0.204 * lg(6), 0.39), (1.5 - 0.1144 * lg(6), 0.28), (2.08 - 0.27 * lg(6), 0.11)],
    ("umi", "los"): [(-7.14 - 0.24 * lg(4.5), 0.38), (1.21 - 0.05 * lg(4.5), 0.41), (1.73 - 0.08 * lg(4.5), 0.29)],
    ("umi", "nlos"): [(-6.83 - 0.24 * lg(4.5), 0.38), (1.53 - 0.23 * lg(4.5), 0.4), (1.81 - 0.08 * lg(4.5), 0.33)],
    ("rma", "los"): [(-7.49, 0.55), (0.9, 0.38), (1.52, 0.24)],
    ("rma", "nlos"): [(-7.43, 0.48), (0.95, 0.45), (1.52, 0.13)],
    ("indoor_office", "los"): [(-7.692 - 0.01 * lg(7), 0.18), (1.6, 0.18), (1.781 - 0.19 * lg(7), 0.22)],
    ("indoor_office", "nlos"): [(-7.173 - 0.28 * lg(7), 0.14), (1.62, 0.25), (1.863 - 0.11 * lg(7), 0.16)],
}

UMA, RMA = Place("uma", 25, 126), Place("rma", 35, 1000, carrier_hz=700e6)
USUAL = [
    UMA,
    Place("umi", 10, 60),
    RMA,
    Place("indoor_office", 3, 10, 1, 6e9),
    Place("v2v", 1.6, 40, 1.6, 5.9e9, role="terminal"),
]
SWEEP = [
    Place("uma", 25, 35),
    Place("uma", 25, 2000),
    Place("uma", 25, 300, 19.5, 28e9, 3600),
    Place("uma", 25, 60, 1.5, 700e6, 604_800),
    Place("umi", 10, 15, 1.5, 60e9),
    Place("umi", 10, 500, 13.5, 2e9, 3600),
    Place("rma", 35, 50, 1.5, 3.5e9, 3600),
    Place("rma", 35, 4000, 7.5, 700e6),
    Place("sma", 35, 100),
    Place("sma", 35, 2000, 4.5, 7e9, 3600),
    Place("indoor_office", 3, 3, 1, 28e9),
    Place("indoor_office", 3, 80, 1.5, 2.4e9, 3600),
    Place("factory", 8, 10),
    Place("factory", 1.5, 80, 1.5, 28e9, 3600),
    Place("factory_dense", 8, 30),
    Place("v2v", 3, 10, 1.6, 28e9, role="terminal"),
    Place("v2v", 1.6, 400, 1.6, 5.9e9, role="terminal"),
    Place("uav", 25, 2000, 30),
    Place("uav", 25, 300, 100, 2e9, 3600),
    Place("uav_by_height", 25, 300, 50, 2e9),
    Place("uav_by_height", 25, 1000, 250, 2e9, 3600),
    Place("b5gcm", 25, 300, 1.5, 2.6e9, 3600),
    Place("ultra_massive_los", 20, 60, 1.5, 5.3e9),
    Place("ultra_massive_nlos", 20, 140, 1.5, 5.3e9, 3600),
    Place("thz_indoor", 2, 1, 1.5, 300e9),
    Place("thz_indoor", 2, 10, 1.2, 600e9, 3600),
    Place("maritime", 10, 500, 10, 5.8e9, role="terminal"),
    Place("maritime", 10, 3000, 5, 9e9, 3600),
    Place("maritime", 10, 40e3, 10, 5.8e9, role="terminal"),
    Place("vacuum_tube", 3.5, 100, 3, 58e9),
    Place("vacuum_tube", 3.5, 700, 3, 30e9, 3600),
    *(
        Place(model, 600e3, 600e3 / np.tan(np.radians(elevation_deg)), carrier_hz=carrier_hz, t_s=t_s)
        for model, carrier_hz in (("leo", 2e9), ("leo_ka", 20e9), ("leo_suburban", 2e9))
        for elevation_deg, t_s in ((20, 0), (80, 3600))
    ),
]
DELAY, SITE_AZIMUTH, TERMINAL_AZIMUTH, SITE_ELEVATION, TERMINAL_ELEVATION = SPREADS
# By model, distance and condition. docs/model.md gives the causes.
KNOWN_MISSES = {
    ("uav_by_height", 300, "nlos"): {TERMINAL_ELEVATION},
    ("uav_by_height", 1000, "nlos"): {SITE_AZIMUTH, TERMINAL_ELEVATION},
    ("b5gcm", 300, "los"): {DELAY, SITE_ELEVATION},
    ("b5gcm", 300, "nlos"): {SITE_ELEVATION},
    ("thz_indoor", 10, "los"): {DELAY},
    ("maritime", 500, "nlos"): {SITE_ELEVATION},
    ("maritime", 3000, "nlos"): {SITE_ELEVATION, TERMINAL_ELEVATION},
    ("maritime", 40e3, "los"): {SITE_ELEVATION, TERMINAL_ELEVATION},
    ("vacuum_tube", 100, "nlos"): {SITE_AZIMUTH, TERMINAL_AZIMUTH},
    ("vacuum_tube", 700, "los"): {TERMINAL_AZIMUTH, TERMINAL_ELEVATION},
    ("vacuum_tube", 700, "nlos"): {SITE_AZIMUTH, TERMINAL_AZIMUTH, TERMINAL_ELEVATION},
}


def misses(place, drops, **link):
    """The spreads whose median over drops is not within 0.1 in log10 of the drawn one."""
    realised, possible = spreads(place, drops, **link)
    errors = dict(zip(SPREADS, np.median(realised - possible, axis=1).round(3).tolist(), strict=True))
    if place.model.startswith("leo"):  # nothing scatters at a satellite's end
        errors = {name: error for name, error in errors.items() if not name.startswith("site")}
    print(place, link, *errors.values())
    return {name: error for name, error in errors.items() if not abs(error) <= 0.1}


@pytest.mark.parametrize("condition", ["los", "nlos"])
@pytest.mark.parametrize("place", USUAL, ids=str)
def test_all_five_drawn_spreads_are_realised(place, condition):
    assert not misses(place, 80, condition=condition)


@pytest.mark.slow
@pytest.mark.parametrize("condition", ["los", "nlos"])
@pytest.mark.parametrize("place", SWEEP, ids=str)
def test_they_are_at_any_distance_height_carrier_and_time(place, condition):
    known = KNOWN_MISSES.get((place.model, place.ground_distance_m, condition), set())
    assert misses(place, 200, condition=condition, match_spreads=True).keys() <= known


@pytest.mark.parametrize("keys", [{"indoor": {}}, {"release": 19}], ids=str)
def test_they_are_indoors_and_in_release_19(keys):
    assert not misses(UMA._replace(height_m=7.5), 60, **keys)


@pytest.mark.parametrize("distance_m", [50, 500])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("site_azimuth_spread_deg", 3),
        ("site_elevation_spread_deg", 0.3),
        ("site_elevation_spread_deg", 20),
        ("terminal_azimuth_spread_deg", 5),
        ("terminal_elevation_spread_deg", 3),
        ("terminal_elevation_spread_deg", 35),
        ("delay_spread_s", 50e-9),
    ],
)
def test_a_spread_that_is_asked_for_is_realised_near_and_far(name, value, distance_m):
    drops = 100 if name == TERMINAL_AZIMUTH else 30  # it varies the most
    realised, _ = spreads(Place("uma", 25, distance_m), drops, condition="nlos", **{f"lg_{name}": lg(value)})
    assert np.median(realised[SPREADS.index(name)]) == pytest.approx(lg(value), abs=0.1)


@pytest.mark.parametrize("site", [{"role": "terminal"}, {"feed": True}, {"velocity_mps": [0, 5, 0]}], ids=str)
def test_a_narrow_spread_is_realised_at_a_site_that_may_move_or_has_no_role(site):
    realised, _ = spreads(Place("uma", 25, 50), 15, site=site, condition="nlos", lg_site_azimuth_spread_deg=lg(3))
    assert np.median(realised[1]) == pytest.approx(lg(3), abs=0.1)


@pytest.mark.parametrize("condition", ["los", "nlos"])
@pytest.mark.parametrize(
    "asked",
    [{}, {"lg_terminal_azimuth_spread_deg": 0.5, "lg_terminal_elevation_spread_deg": 0.3}],
    ids=["drawn", "asked for"],
)
def test_a_satellites_spreads_are_realised(asked, condition):
    assert not misses(Place("leo", 600e3, 500e3, carrier_hz=2e9), 150, condition=condition, **asked)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "condition"), TABLE)
def test_realised_spreads_have_the_means_and_deviations_of_the_table(model, condition):
    place = next(place for place in USUAL if place.model == model)
    realised, possible = (
        np.array([lg.mean(axis=1), lg.std(axis=1)]).T for lg in spreads(place, 1000, condition=condition)
    )
    print(model, condition, np.round(realised, 2).tolist())
    delay, departure, arrival = TABLE[model, condition]
    assert realised[0] == pytest.approx(delay, abs=0.1)
    assert realised[1] == pytest.approx(departure, abs=0.15)
    if (model, condition) in {("uma", "los"), ("umi", "los")}:  # the table's K-factor holds it below the table's mean
        assert possible[2, 0] < arrival[0] - 0.15
        arrival = possible[2]
    assert realised[2] == pytest.approx(arrival, abs=0.15)


def test_clusters_leave_above_the_direct_path_by_the_tables_offset_and_arrive_level_indoors():
    """TR 38.901 table 7.5-7 at 6 GHz and 200 m; and step 7, which gives a terminal indoors a mean zenith of 90."""
    place, narrow = (
        Place("uma", 25, 200, carrier_hz=6e9),
        {"lg_site_elevation_spread_deg": 0, "lg_terminal_elevation_spread_deg": 0},
    )
    offset_deg = 10 ** ((0.208 * lg(6) - 0.782) * lg(200) + 2.03 - 0.13 * lg(6)) - (7.66 * lg(6) - 5.96)

    def mean_elevation_deg(end, **link):
        rays = [drop(place, seed, condition="nlos", **narrow, **link)[0] for seed in range(10)]
        ways_m = np.vstack([(one.first_bounce_m, one.last_bounce_m)[end] for one in rays]) - place.ends_m[end]
        return np.degrees(np.median(np.arcsin(ways_m[:, 2] / np.linalg.norm(ways_m, axis=1))))

    assert mean_elevation_deg(0) == pytest.approx(offset_deg - np.degrees(np.arctan(23.5 / 200)), abs=0.3)
    assert mean_elevation_deg(1, indoor={}, space_correlation_m=1) == pytest.approx(0, abs=0.5)
    assert mean_elevation_deg(1, space_correlation_m=1) == pytest.approx(np.degrees(np.arctan(23.5 / 200)), abs=0.5)


@pytest.mark.parametrize("condition", ["los", "nlos"])
@pytest.mark.parametrize("place", USUAL[:3], ids=str)
def test_scatterers_keep_off_the_mast_and_a_small_array_sees_one_set_of_them(place, condition):
    near, uneven = [], []
    for seed in range(40):
        rays, _ = drop(place, seed, {"array": {"elements": 8}}, condition=condition)
        scattered = rays.cluster_id >= 0
        power = abs(rays.gain[0][:, scattered]) ** 2
        share = power.sum(axis=0) / power.sum()
        near.append(share @ (np.linalg.norm(rays.first_bounce_m[scattered] - place.ends_m[0], axis=1) < 3))
        uneven.append(share @ (power.max(axis=0) > 10 * power.min(axis=0)))
    assert np.mean(near) < 0.05
    assert np.mean(uneven) < 0.05


@pytest.mark.parametrize("place", [UMA, RMA, Place("leo", 600e3, 500e3, carrier_hz=2e9)], ids=str)
def test_no_ray_is_shorter_than_the_way_through_its_bounces(place):
    for seed in range(20):
        rays, _ = drop(place, seed)
        corners_m = np.broadcast_arrays(place.ends_m[0], rays.first_bounce_m, rays.last_bounce_m, place.ends_m[1])
        way_m = np.linalg.norm(np.diff(corners_m, axis=0), axis=2).sum(axis=0)
        assert (rays.delay_s[0, 0] * C > way_m - 2e-3).all()


def test_a_first_bounce_slides_without_changing_the_doppler_shift():
    channel, velocity_mps = channel_of("uma", "nodes.ue.velocity_mps=[0, 10, 0]"), np.array([0, 10, 0])
    rays, later = channel.rays_at(0), channel.rays_at(1e-3)
    assert (later.first_bounce_m != rays.first_bounce_m).any(axis=1).all()
    np.testing.assert_array_equal(later.last_bounce_m, rays.last_bounce_m)
    arrival = rays.last_bounce_m - [120, 40, 1.5]
    closing_mps = arrival @ velocity_mps / np.linalg.norm(arrival, axis=1)
    np.testing.assert_allclose(rays.doppler_hz[0, 0], closing_mps * 3.5e9 / C, atol=1e-2)


def test_with_the_papers_powers_all_scatterers_are_fixed_in_the_world():
    channel = channel_of("uma", "links[0].match_spreads=false")
    np.testing.assert_array_equal(channel.rays_at(0).first_bounce_m, channel.rays_at(1e-3).first_bounce_m)


@pytest.mark.parametrize(("model", "condition"), TABLE)
def test_neighbours_share_their_clusters_and_far_terminals_share_none(model, condition):
    others = ("nodes.near.position_m=[120, 40.2, 1.5]", "nodes.far.position_m=[-900, 700, 1.5]")
    links = ", ".join(
        f"{{from='gnb', to='{node}', model='{model}', condition='{condition}'}}" for node in ("ue", "near", "far")
    )
    shared = either = 0
    for seed in range(30):
        own, near, far = (
            clusters_of(channel_of("uma", *others, f"links=[{links}]", seed=seed, link=link).rays_at(0))
            for link in range(3)
        )
        shared, either = shared + len(own & near), either + len(own)
        assert not own & far
    assert shared / either > 0.9
