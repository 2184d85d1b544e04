"""Against the figures of "Pervasive Wireless Channel Modeling Theory and Applications to 6G GBSMs"."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy.special import ndtri

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.rays.snapshot import DIRECT_PATH, SEA_REFLECTION
from fadeline.engine.statistics import correlation, drops_of, mimo_measures
from fadeline.engine.statistics.analysis import user_matrices
from fadeline.engine.statistics.stationarity import bandwidth_3db_hz, stationary_time_s
from fadeline.validation import table_iv
from fadeline.validation.figures import Axis, Curve, Figure, cumulative, distributions, medians
from fadeline.validation.rows import Control, Prediction, ReadBack, Row
from fadeline.validation.setups import (
    FALLS,
    NO_CLUSTERS,
    RISES,
    Keys,
    at,
    delay_spreads_ns,
    ellipsoids,
    network,
    pair,
    snapshots,
)
from fadeline.validation.targets import Target, above, within, within_share
from fadeline.validation.ultra_massive import SIZES

# "A Novel 3D Non-Stationary GBSM for 6G THz Ultra-Massive MIMO Wireless Systems" fits the measurement of Fig. 3 with
# normal angles, whose deviation is exponential with this mean (its Fig. 9).
_MEASURED_CLUSTER_SPREAD_DEG = 1.4


def terahertz_cluster(drops: int = 30) -> Iterator[Row]:
    def offsets_deg(keys: Keys) -> Floats:
        scenario, found = pair(300e9, at(0, 0, 0), at(2.8, 0, 0), {**table_iv.TERAHERTZ, **keys}), []
        for rays in snapshots(scenario, drops):
            assert rays.last_bounce_m is not None
            places = (rays.last_bounce_m - [2.8, 0, 0]) @ np.array([1, 1j, 0])
            clusters = (places[rays.cluster_id == one] for one in np.unique(rays.cluster_id))
            found += [np.abs(np.angle(one / one.mean(), deg=True)) for one in clusters]
        return np.concatenate(found)

    printed, control = offsets_deg({}), offsets_deg({"terminal_clusters": ellipsoids(0.5, 1, (0, 0, 0))})
    shares = (np.arange(300) + 0.5) / 300
    measured = np.outer(-_MEASURED_CLUSTER_SPREAD_DEG * np.log(shares), np.abs(ndtri(shares))).ravel()
    curves = [cumulative("Table IV", printed), cumulative("Measured", measured, "target")]
    yield Prediction(
        "Fig. 3: azimuth of a ray from its cluster's at 300 GHz, from Table IV; 50 and 90%",
        within_share(np.percentile(measured, [50, 90]), 0.3),
        np.percentile(printed, [50, 90]),
        Figure(Axis("Relative azimuth", "°"), Axis("Cumulative share", "%"), curves, at_y=[50, 90], log_x=True),
        unit="°",
        control=Control("clusters as points", np.percentile(control, [50, 90]).round(6)),
        reason="The table's clusters are 1.4 m wide at 1.5 m, where the terahertz paper fits 1.4° to the same data",
    )


def light(drops: int = 10) -> Iterator[Row]:
    """The paper's 2.63 m between an LED that faces down and a photodiode on a desk that faces up."""
    fields_deg = [50, 70, 90]

    def median_mhz(keys: Keys) -> float:
        led = at(2.5, 2.5, 2.9, orientation={"elevation_deg": -90})
        diode = at(1.33, 1.33, 0.85, orientation={"elevation_deg": 90})
        scenario = pair(673.7e12, led, diode, {"model": "vlc_indoor", **keys})
        return float(np.median([bandwidth_3db_hz(rays, 1e9) for rays in snapshots(scenario, drops)])) / 1e6

    found, control = (
        [median_mhz({"field_of_view_deg": one, **keys}) for one in fields_deg] for keys in ({}, {"bounces": 0})
    )
    yield Prediction(
        "Fig. 4: 3 dB bandwidth of light, with fields of view of 50, 70 and 90°",
        FALLS,
        found,
        Figure(Axis("Field of view", "°"), Axis("3 dB bandwidth", "MHz"), at_x=fields_deg),
        unit="MHz",
        control=Control("no reflections", control),
        note="The text gives no values; a wider view takes in more late light",
        reason="Below 90° the direct path has so much of the light that the response never falls by 3 dB",
    )


def uav(drops: int = 150) -> Iterator[Row]:
    """Delays are counted from the direct path's, whose own drift would end the stationarity of free space too."""

    @cache
    def intervals_s(speed_mps: float, height_m: float, *, scattering: bool) -> list[float]:
        link, count = (table_iv.UAV, drops) if scattering else (NO_CLUSTERS, 1)  # free space has one world
        flying = at(0, 0, 25 + height_m, velocity_mps=[0, speed_mps, 0])
        scenario = pair(2.5e9, at(50, 0, 25), flying, {**link, "delay": "excess"})
        return [stationary_time_s(one, 0.0, scenario.sample_rate_hz, 0.8) for one in drops_of(scenario, count)]

    def row(quantity: str, target: Target, flights: dict[str, tuple[int, int]], reason: str = "") -> Row:
        found, control = (
            {label: intervals_s(*flight, scattering=scattering) for label, flight in flights.items()}
            for scattering in (True, False)
        )
        return Prediction(
            f"Fig. 5: median stationary time of a UAV {quantity}",
            target,
            medians(found),
            distributions(Axis("Stationary time", "s"), found, log_x=True),
            unit="s",
            control=Control("free space", medians(control)),
            reason=reason,
        )

    yield row("at 5, 10 and 20 m/s", FALLS, {f"{speed} m/s": (speed, 50) for speed in (5, 10, 20)})
    reason = "Clusters lie as near to the UAV, and last as long, at any height"
    yield row("50 and 100 m above the site", RISES, {f"{height} m": (5, height) for height in (50, 100)}, reason)


def ships(drops: int = 10) -> Iterator[Row]:
    """Two ships pass 100 m apart. The sea between them scatters at every shift that their motion can give."""
    carrier_hz, speed_mps = 5.2e9, 7.0
    widest_hz = 2 * speed_mps * carrier_hz / SPEED_OF_LIGHT_MPS
    edges_hz = np.linspace(-1.5, 1.5, 242) * widest_hz

    def spectrum(east_mps: float) -> Floats:
        first, second = at(0, 0, 10, velocity_mps=[east_mps, 0, 0]), at(980, 100, 8, velocity_mps=[-east_mps, 0, 0])
        scenario = pair(carrier_hz, {**first, "role": "terminal"}, second, {"model": "maritime"})
        power = np.zeros(len(edges_hz) - 1)
        for rays in (channel.rays_at(t_s) for channel in drops_of(scenario, drops) for t_s in np.linspace(0, 140, 29)):
            scattered = ~np.isin(rays.cluster_id, [DIRECT_PATH, SEA_REFLECTION])
            power += np.histogram(rays.doppler_hz[0, 0], edges_hz, weights=scattered * np.abs(rays.gain[0, 0]) ** 2)[0]
        return power / power.sum()

    spectra = spectrum(speed_mps), spectrum(0.0)
    found, control = (np.interp([0.01, 0.99], one.cumsum(), edges_hz[1:]) for one in spectra)
    moving, still = (10 * np.log10(np.maximum(one / one.max(), 1e-5)) for one in spectra)
    shifts_hz = (edges_hz[1:] + edges_hz[:-1]) / 2
    curves = [Curve("Passing", shifts_hz, moving), Curve("Control", shifts_hz, still, "control")]
    yield Prediction(
        "Fig. 6: edges of the sea's Doppler spectrum as ships pass at 7 m/s; 1 and 99%",
        within_share([-widest_hz, widest_hz], 0.1),
        found,
        Figure(Axis("Doppler shift", "Hz"), Axis("Relative power", "dB"), curves, at_y=-20),
        unit="Hz",
        control=Control("ships at rest", control),
        note="The text gives no values; the target is twice the speed over the wavelength",
    )


def surface(drops: int = 40) -> Iterator[Row]:
    """The direct link and both hops are alike, with half of their power scattered. Only the surface differs."""
    hop = {"model": "umi", "condition": "los", "k_factor_db": 0, "rays_per_cluster": 4}
    aided = {"model": "ris", "surface": "ris", "to_surface": hop, "from_surface": hop, "direct": False}
    square = {"kind": "upa", "rows": 16, "columns": 16}
    nodes = {
        "gnb": at(0, 0, 10, role="site", velocity_mps=[0, 10, 0]),
        "ris": at(100, 0, 10, role="site", array=square, orientation={"azimuth_deg": 145}),
        "ue": at(90, 30, 1.5, velocity_mps=[10, 0, 0]),
    }
    lags_s = np.array([0, 0.1, 0.2, 0.4, 0.8, 1.4, 2]) * 1e-3

    def autocorrelation(link: Keys) -> Floats:
        scenario = network(62e9, nodes, [{"from": "gnb", "to": "ue", **link}])
        found = correlation(drops_of(scenario, drops), 0.0, lags_s, offsets_hz=np.linspace(-12e6, 12e6, 16))
        return np.abs(found.sampled).ravel()

    scrambled = {**aided, "phases_deg": np.random.default_rng(0).uniform(0, 360, 256).tolist()}
    without, phased, control = map(autocorrelation, (hop, aided, scrambled))
    curves = [Curve("Without", lags_s, without), Curve("With a surface", lags_s, phased)]
    curves.append(Curve("Control", lags_s, control, "control"))
    yield Prediction(
        "Fig. 7: autocorrelation after 2 ms, without and with a reconfigurable surface",
        RISES,
        [without[-1], phased[-1]],
        Figure(Axis("Time lag", "s"), Axis("Correlation"), curves, at_x=lags_s[-1]),
        control=Control("random phases", [without[-1], control[-1]]),
    )


def vehicles(drops: int = 40) -> Iterator[Row]:
    def spread_hz(speed_mps: float, keys: Keys) -> float:
        first = at(0, 0, 1.6, role="terminal", velocity_mps=[speed_mps, 0, 0])
        second = at(100, 4, 1.5, velocity_mps=[-speed_mps, 0, 0])
        scenario = pair(5.9e9, first, second, {"model": "v2v", "condition": "los", **keys})
        return float(np.mean([rays.doppler_spread_hz() for rays in snapshots(scenario, drops)]))

    speeds_mps = np.array([0.0, 5, 10, 15, 20])
    spreads_hz = [spread_hz(one, {}) for one in speeds_mps.tolist()]
    figure = Figure(Axis("Effective speed", "m/s"), Axis("Doppler spread", "Hz"), at_x=np.sqrt(2) * speeds_mps)
    yield ReadBack(
        "Fig. 8: V2V Doppler spread at effective speeds of 0 to 28 m/s",
        Target("linear: r above 0.99", lambda found: bool(np.corrcoef(speeds_mps, found)[0, 1] > 0.99)),
        spreads_hz,
        figure,
        unit="Hz",
        note="Every Doppler shift grows with the speed",
    )
    yield Prediction(
        "Fig. 8: V2V Doppler spread at rest",
        above(1),
        spreads_hz[0],
        figure._replace(curves=[Curve("At each speed", np.sqrt(2) * speeds_mps, spreads_hz)], at_x=0),
        unit="Hz",
        control=Control("fixed scatterers", spread_hz(0, {"scatterer_speed_mps": 0, "scatterer_sway_mps": 0})),
    )


def tube(drops: int = 150) -> Iterator[Row]:
    distances_m = np.array([150.0, 450, 750])

    def mean_clusters(distance_m: float) -> float:
        link = {"model": "vacuum_tube", "rays_per_cluster": 1, "birth_rate": 80, "death_rate": 4}
        scenario = pair(58e9, at(0, 0, 3.8), at(distance_m, 0, 3), link)
        return float(np.mean([np.sum(rays.cluster_id != DIRECT_PATH) for rays in snapshots(scenario, drops)]))

    yield ReadBack(
        "Fig. 9: clusters in a tube at 150, 450 and 750 m, of 20 in the open",
        within(20 * (1 - distances_m / 900), 1),
        [mean_clusters(one) for one in distances_m.tolist()],
        Figure(Axis("Distance", "m"), Axis("Clusters"), at_x=distances_m),
        note="The paper's (14)",
    )


def singular_values(drops: int = 30) -> Iterator[Row]:
    """Four users 1 m apart. The control has as many elements, but all within the length of the first 32."""

    def spreads_db(spacing: float, elements: list[slice]) -> dict[str, list[float]]:
        nodes = {"site": table_iv.steep_array(SIZES[-1], spacing)}
        nodes |= {f"user{number}": at(number, -80, 1.5) for number in range(4)}
        links = [{"from": user, "to": "site", **table_iv.ULTRA_MASSIVE} for user in list(nodes)[1:]]
        scenario = network(5.3e9, nodes, links, 200e6)
        found: dict[str, list[float]] = {f"{size} elements": [] for size in SIZES}
        for channels in zip(*(drops_of(scenario, drops, link) for link in range(4)), strict=True):
            matrices = user_matrices(list(channels), 0.0, np.linspace(-80e6, 80e6, 8))
            for samples, chosen in zip(found.values(), elements, strict=True):
                samples += mimo_measures(matrices[:, chosen]).singular_value_spread_db.tolist()
        return found

    found = spreads_db(0.59, [slice(size) for size in SIZES])
    control = spreads_db(0.59 / 4, [slice(0, None, SIZES[-1] // size) for size in SIZES])
    yield Prediction(
        "Fig. 10: median singular value spread with 32, 64 and 128 elements, from Table IV",
        FALLS,
        medians(found),
        distributions(Axis("Singular value spread", "dB"), found),
        unit="dB",
        control=Control("all in the length of 32", medians(control)),
    )


def factory(drops: int = 400) -> Iterator[Row]:
    """One hall throughout. The paper's light and heavy clutter are 15 and 20 clusters."""

    def spreads_ns(condition: str, count: int, batch: int = 0, **keys: object) -> Floats:
        link = {
            "model": "factory",
            "condition": condition,
            "match_spreads": False,
            "birth_rate": count,
            "death_rate": 1,
        }
        scenario = pair(5.8e9, at(0, 0, 1.5), at(20, 5, 1.5), {**link, **keys})
        return delay_spreads_ns(scenario.model_copy(update={"seed": scenario.seed + batch}), drops)

    axis, light_clutter = Axis("Delay spread", "ns"), spreads_ns("nlos", 15)
    found, hidden = {"LoS": spreads_ns("los", 15), "NLoS": light_clutter}, spreads_ns("los", 15, k_factor_db=-100)
    yield Prediction(
        "Fig. 11: median delay spread in a factory, LoS and NLoS",
        RISES,
        medians(found),
        distributions(axis, found, {"Control": hidden}, log_x=True),
        unit="ns",
        control=Control("LoS without its direct path", medians({"LoS": hidden, "NLoS": light_clutter})),
        note="With the paper's powers: `match_spreads = false`",
    )
    shipped = {name: spreads_ns(name.lower(), 25, match_spreads=True) for name in ("LoS", "NLoS")}
    yield ReadBack(
        "Fig. 11: median delay spread in a factory, LoS and NLoS, as shipped",
        RISES,
        medians(shipped),
        distributions(axis, shipped, log_x=True),
        unit="ns",
        reason="The spreads follow TR 38.901, whose laws for the two differ by 5% in this hall",
    )
    found = {"Light": light_clutter, "Heavy": spreads_ns("nlos", 20)}
    yield Prediction(
        "Fig. 11: median delay spread in one hall, with 15 and 20 clusters",
        RISES,
        medians(found),
        distributions(axis, found, log_x=True),
        unit="ns",
        control=Control("15 in both, in other drops", medians(found | {"Heavy": spreads_ns("nlos", 15, batch=1)})),
        reason="More clusters sample the same profile. The paper also fits their sizes to each hall, and omits them",
    )
