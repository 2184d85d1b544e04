"""Against the trends of "Pervasive Wireless Channel Modeling Theory and Applications to 6G GBSMs"."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fadeline.engine import load_scenario
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.rays.snapshot import DIRECT_PATH
from fadeline.engine.statistics import correlation, drops_of
from fadeline.engine.statistics.stationarity import stationary_time_s
from fadeline.validation.figures import Axis, Figure
from fadeline.validation.rows import ReadBack, Row
from fadeline.validation.targets import Target, above, falls, rises
from fadeline.validation.ultra_massive import spread_samples

_CLUTTER = {"sparse": "factory", "dense": "factory_dense"}


def _straight(node: str, position_m: list[float], east_mps: float) -> list[str]:
    keys = ["trajectory=", f"position_m={position_m}", f"velocity_mps={[east_mps, 0, 0]}"]
    return [f"nodes.{node}.{key}" for key in keys]


def uav(drops: int = 30) -> Iterator[Row]:
    medians = []
    for speed_mps in (5, 15, 30):
        scenario = load_scenario("uav", overrides=_straight("uav", [150, 0, 100], speed_mps))
        intervals = [stationary_time_s(one, 0.0, scenario.sample_rate_hz, 0.8) for one in drops_of(scenario, drops)]
        medians.append(float(np.median(intervals)))
    figure = Figure(Axis("Speed", "m/s"), Axis("Stationary time", "s"), at_x=[5, 15, 30])
    yield ReadBack("Fig. 5: median stationary time, UAV at 5, 15 and 30 m/s", falls(0), medians, figure, unit="s")


def surface(drops: int = 40) -> Iterator[Row]:
    alone = 'links=[{from="gnb", to="ue", model="uma", condition="nlos"}]'
    without, aided = (
        abs(correlation(drops_of(scenario, drops), 0.0, 0.04, offsets_hz=np.linspace(-12e6, 12e6, 16)).sampled.item())
        for scenario in (load_scenario("ris", overrides=[alone]), load_scenario("ris"))
    )
    quantity = "Fig. 7: autocorrelation after 40 ms, without and with a RIS"
    figure = Figure(Axis(""), Axis("Autocorrelation"), at_x=["Without", "With a RIS"])
    yield ReadBack(quantity, rises(0), [without, aided], figure, note="The preset's geometry, not the paper's")


def vehicles(drops: int = 40) -> Iterator[Row]:
    speeds_mps, spreads_hz = np.array([0.0, 5, 10, 15, 20]), []
    for speed_mps in speeds_mps.tolist():
        cars = _straight("first", [0, 0, 1.6], speed_mps) + _straight("second", [100, 4, 1.5], -speed_mps)
        spreads_hz.append(float(spread_samples(load_scenario("v2v", overrides=cars), drops)["doppler_hz"].mean()))
    linear = Target("linear: r above 0.99", lambda found: bool(np.corrcoef(speeds_mps, found)[0, 1] > 0.99))
    quantity = "Fig. 8: V2V Doppler spread"
    figure = Figure(Axis("Effective speed", "m/s"), Axis("Doppler spread", "Hz"), at_x=np.sqrt(2) * speeds_mps)
    yield ReadBack(f"{quantity} at effective speeds of 0 to 28 m/s", linear, spreads_hz, figure, unit="Hz")
    yield ReadBack(f"{quantity} at rest", above(1), spreads_hz[0], figure._replace(at_x=0), unit="Hz")


def tube(drops: int = 40) -> Iterator[Row]:
    rates, counts = ["links[0].birth_rate=80", "links[0].death_rate=4"], []
    for preset, settings in (
        ("high_speed_train", ["nodes.train.position_m=[450, 0, 3]"]),
        ("vacuum_tube", ["links[0].tube.roughness_m=0"]),
    ):
        channels = drops_of(load_scenario(preset, overrides=[*rates, *settings]), drops)
        counts.append(float(np.mean([len(set(one.rays_at(0.0).cluster_id) - {DIRECT_PATH}) for one in channels])))
    quantity = "Fig. 9: clusters at 450 m, in the open and in a tube"
    figure = Figure(Axis(""), Axis("Clusters"), at_x=["Open", "Tube"])
    yield ReadBack(quantity, falls(0), counts, figure, note="Both have the paper's birth and death rates")


def factory(drops: int = 300) -> Iterator[Row]:
    shipped = _factory_spreads(drops)
    reason = "The presets' laws (TR 38.901 InF) are nearly equal for the two in a hall of this size"
    for clutter in _CLUTTER:
        row = _longer(f"{clutter} clutter, LoS and NLoS", shipped[clutter, "LoS"], shipped[clutter, "NLoS"])
        yield replace(row, reason=reason)
    for condition in ("LoS", "NLoS"):
        yield _longer(
            f"{condition}, sparse and dense clutter", shipped["sparse", condition], shipped["dense", condition]
        )
    unweighted = _factory_spreads(drops, "links[0].match_spreads=false")
    for clutter in _CLUTTER:
        row = _longer(f"{clutter} clutter, LoS and NLoS", unweighted[clutter, "LoS"], unweighted[clutter, "NLoS"])
        yield replace(row, note="With the paper's unweighted powers: `match_spreads = false`")


def _factory_spreads(drops: int, *overrides: str) -> dict[tuple[str, str], Floats]:
    """log10 of the delay spreads, by clutter and condition."""
    found = {}
    for clutter, model in _CLUTTER.items():
        for condition in ("LoS", "NLoS"):
            settings = [f"links[0].model={model}", f"links[0].condition={condition.lower()}", *overrides]
            found[clutter, condition] = np.log10(
                spread_samples(load_scenario("factory", overrides=settings), drops)["delay_s"]
            )
    return found


def _longer(name: str, lower: Floats, higher: Floats) -> Row:
    """Some of these differences are small, so one counts only beyond twice its standard error."""
    margin = 10 ** (2 * np.sqrt(lower.var() / len(lower) + higher.var() / len(higher))) - 1
    return ReadBack(
        f"Fig. 11: factory delay spread, {name}",
        rises(margin)._replace(text="rises by over 2 standard errors"),
        [1e9 * 10 ** one.mean() for one in (lower, higher)],
        Figure(Axis(""), Axis("Delay spread", "ns"), at_x=name.split(", ")[1].split(" and ")),
        unit="ns",
    )
