"""The spreads that the rays realise, against TR 38.901 table 7.5-6, over many drops and in the steady state."""

import numpy as np
import pytest
from channels import channel_of, clusters_of

from fadeline.engine import Channel, load_scenario
from fadeline.engine.channel import link_state
from fadeline.engine.nodes.trajectories.building import trajectory_of

DELAY_TOLERANCE, AZIMUTH_TOLERANCE = 0.1, 0.15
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
# No rays can realise these: a direct path with the table's K-factor holds the spread below the table's mean.
OUT_OF_REACH = {("uma", "los"), ("umi", "los")}


def circular_spread_deg(mean_phasor):
    return np.degrees(np.sqrt(-2 * np.log(abs(mean_phasor))))


def realised(preset, condition, drops, t_s=3.0):
    """log10 of the three spreads, and of the widest arrival spread that is both drawn and possible: (4, drop)."""
    rows = []
    for seed in range(drops):
        scenario = load_scenario(preset, seed, overrides=[f"links[0].condition={condition}"])
        channel = Channel(scenario)
        rays, drawn = channel.rays_at(t_s), link_state(channel, t_s).large_scale
        power = abs(rays.gain[0, 0]) ** 2 / rays.power()
        row = [rays.delay_spread_s()]
        for node, points_m in zip(scenario.nodes.values(), (rays.first_bounce_m, rays.last_bounce_m), strict=True):
            east, north, _ = (points_m - trajectory_of(node).position_m(np.array([t_s]))).T
            row.append(circular_spread_deg(power @ np.exp(1j * np.arctan2(north, east))))
        widest_deg = circular_spread_deg(max(2 * power[rays.cluster_id == -1].sum() - 1, 1e-9))
        rows.append([*row, min(drawn["terminal_azimuth_spread_deg"], widest_deg)])
    return lg(rows).T


@pytest.mark.parametrize("drops", [250, pytest.param(2000, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("preset", "condition"), TABLE)
def test_realised_spreads_are_those_of_the_table(preset, condition, drops):
    delay, departure, arrival, possible = (
        (values.mean(), values.std()) for values in realised(preset, condition, drops)
    )
    print(preset, condition, np.round([delay, departure, arrival, possible], 2).tolist())
    table = TABLE[preset, condition]
    assert delay == pytest.approx(table[0], abs=DELAY_TOLERANCE)
    assert departure == pytest.approx(table[1], abs=AZIMUTH_TOLERANCE)
    if (preset, condition) in OUT_OF_REACH:
        assert possible[0] < table[2][0] - AZIMUTH_TOLERANCE
        assert arrival == pytest.approx(possible, abs=AZIMUTH_TOLERANCE)
    else:
        assert arrival == pytest.approx(table[2], abs=AZIMUTH_TOLERANCE)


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
