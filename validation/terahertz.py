"""Against "A Novel 3D Non-Stationary GBSM for 6G THz Ultra-Massive MIMO Wireless Systems"."""

from collections.abc import Iterator

import numpy as np

from fadeline.engine import Channel, Rays, load_scenario
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.statistics import drops_of
from fadeline.engine.statistics.correlations import first_fall
from fadeline.engine.statistics.stationarity import profile_likeness
from fadeline.validation.figures import Axis, Figure, distributions
from fadeline.validation.rows import Control, Prediction, ReadBack, Row
from fadeline.validation.targets import Target, above, falls, rises, within, within_share

ONE_BAND = "links[0].sub_bands=1"
PAPER = (
    ONE_BAND,
    "links[0].condition=nlos",
    "links[0].match_spreads=false",
    "links[0].single_bounce_share=0.5",
    "links[0].mirror.single_bounce_interval_s=2.73e-9",
    "links[0].mirror.multi_bounce_interval_s=2.33e-9",
    "links[0].space_correlation_m=0",
    "links[0].frequency_correlation_hz=0",
    "links[0].frequency_exponent=0",
    "links[0].atmosphere.water_vapour_g_m3=0",
)
"""That paper's model has no birth and death, no tilt of the gain and no absorption."""

_SMOOTH = "links[0].mirror.roughness_m=0"
_FAR = (
    "links[0].mirror.single_bounce_interval_s=1e-4",
    "links[0].mirror.multi_bounce_interval_s=1e-4",
    "links[0].max_virtual_delay_s=1e-3",
)
_LINE = f"nodes.device.array={{elements=256, spacing_m={SPEED_OF_LIGHT_MPS / 325e9 / 2}}}"
_CARRIERS_GHZ = [300, 325, 350]
_RESOLUTION_HZ = 50e9  # the paper's whole band
_STEP_GHZ, _STEPS = 3, 16


def spreads(drops: int = 150) -> Iterator[Row]:
    snapshots = [channel.rays_at(0.0) for channel in _drops(drops, ONE_BAND)]
    lg_spreads = np.log10([rays.delay_spread_s() for rays in snapshots])
    yield ReadBack(
        "Table IV of the main paper: mean and deviation of lg delay spread",
        within([-7.72, 0.18], 0.05),
        [lg_spreads.mean(), lg_spreads.std()],
        Figure(Axis("Moment"), Axis("lg delay spread"), at_x=["mean", "deviation"]),
    )
    delays_ns = [
        1e9 * np.average(rays.delay_s[0, 0, own] - rays.delay_s[0, 0, own].min(), weights=_powers(rays)[own])
        for rays in snapshots
        for own in _clusters(rays)
    ]
    yield ReadBack(
        "Mean delay of a cluster's power after its specular ray",
        within_share(0.3, 0.15),
        float(np.mean(delays_ns)),
        distributions(Axis("Delay", "ns"), {"Clusters": delays_ns}),
        unit="ns",
    )


def correlations(drops: int = 8) -> Iterator[Row]:
    lags_s = np.linspace(0, 0.5, 51)

    def drift(later_s: float, antenna: int, *overrides: str) -> float:
        """How far the first cluster's ACF at that time and antenna is from the first one, as a median over drops."""
        pairs = []
        for channel in _drops(drops, *PAPER, _LINE, "carrier_hz=325e9", *overrides):
            first, later = channel.rays_at(0.0), channel.rays_at(later_s)
            own = min(_clusters(first), key=lambda one: first.delay_s[0, 0, one].min())
            rates_hz = first.doppler_hz[0, 0, own], later.doppler_hz[antenna, 0, own]
            pairs.append([_likeness(_powers(first)[own], np.outer(lags_s, one)) for one in rates_hz])
        return float(np.median(np.abs(np.diff(pairs, axis=1)).max(axis=(1, 2))))

    for where, later_s, antenna in (("10 s later", 10.0, 0), ("at the 200th antenna", 0.0, 199)):
        yield Prediction(
            f"Fig. 5: greatest change of the first cluster's ACF {where}",
            above(0.01),
            drift(later_s, antenna),
            Figure(Axis("Carrier", "GHz"), Axis("Change of the ACF"), at_x=325),
            control=Control("far mirrors", drift(later_s, antenna, *_FAR)),
            note="The paper shows a clear difference and gives no number",
        )

    fixed = "links[0].mirror.spread_exponent=0"
    yield Prediction(
        "Fig. 6: antennas over which a cluster's CCF stays above 0.8, at 300 and 350 GHz",
        falls(0.2),
        _coherent_antennas(drops),
        Figure(Axis("Carrier", "GHz"), Axis("Antennas"), at_x=[300, 350]),
        control=Control("spreads that do not grow", _coherent_antennas(drops, fixed)),
        note="The paper says that it falls, and the wavelength alone explains 14%",
    )
    yield Prediction(
        "Fig. 7: greatest change of the FCF from 300 GHz, at 325 and 350 GHz",
        Target("above 0.01, and rises", lambda found: bool(0.01 < found[0] < found[1])),
        _fcf_changes(drops),
        Figure(Axis("Carrier", "GHz"), Axis("Change of the FCF"), at_x=_CARRIERS_GHZ[1:]),
        control=Control("smooth walls", _fcf_changes(drops, _SMOOTH)),
    )


def stationary_bandwidth(drops: int = 12) -> Iterator[Row]:
    rough = [_stationary_ghz(drops, one) for one in _CARRIERS_GHZ]
    smooth = [_stationary_ghz(drops, one, _SMOOTH, "links[0].rays_per_cluster=4") for one in _CARRIERS_GHZ]
    axis = Axis("Stationary bandwidth", "GHz")
    yield Prediction(
        "Fig. 8: median stationary bandwidth at 300 GHz, threshold 0.9",
        within_share(12.5, 0.3),
        float(np.median(rough[0])),
        distributions(axis, {"Rough walls": rough[0]}, {"Smooth walls": smooth[0]}),
        unit="GHz",
        control=Control("smooth walls", float(np.median(smooth[0]))),
        note=f"{_STEP_GHZ * (_STEPS - 1)} GHz is the most that is examined",
        reason="It depends on a delay resolution that the paper does not give: ours is 20 ps, and 5 ps gives 10 GHz",
    )
    yield Prediction(
        "Fig. 8: the same at 300, 325 and 350 GHz",
        rises(0.02),
        np.median(rough, axis=1),
        Figure(Axis("Carrier", "GHz"), axis, at_x=_CARRIERS_GHZ),
        unit="GHz",
        control=Control("smooth walls", np.median(smooth, axis=1)),
    )


def materials(drops: int = 20) -> Iterator[Row]:
    axis = Axis("Azimuth spread of a cluster", "deg")
    means_deg = [0.15, 0.75, 1.4]
    yield ReadBack(
        "Fig. 9 and 10: mean azimuth spread of a cluster, with the paper's three fitted means",
        within_share(means_deg, 0.15),
        [_width_deg(drops, 1.5e-3, f"links[0].mirror.terminal_spread_deg=[{one}, 1.4]") for one in means_deg],
        Figure(Axis("Mean of eq. 27", "deg"), axis, at_x=means_deg),
        unit="deg",
    )
    plasters = [_width_deg(drops, one) for one in (0.5e-3, 1.5e-3)]
    yield Prediction(
        "Fig. 10: the same from the roughness alone, 0.5 and 1.5 mm",
        rises(1),
        plasters,
        Figure(Axis("Roughness", "mm"), axis, at_x=[0.5, 1.5]),
        unit="deg",
        control=Control("0.5 mm for both", plasters[:1] * 2),
        reason="Both scatter all their power, over the angles of eq. 27, whose mean the paper fits to each plaster",
    )
    distances_m = [0.15, 0.3, 0.6]
    yield ReadBack(
        "Fig. 11: delay spread on a desk at 0.15, 0.3 and 0.6 m, with intervals that grow with distance",
        rises(0.5),
        [_desk_spread_ns(drops, one) for one in distances_m],
        Figure(Axis("Distance", "m"), Axis("Delay spread", "ns"), at_x=distances_m),
        unit="ns",
    )


def _drops(count: int, *overrides: str) -> Iterator[Channel]:
    return drops_of(load_scenario("thz_indoor", overrides=overrides), count)


def _clusters(rays: Rays) -> list[np.ndarray]:
    return [rays.cluster_id == one for one in np.unique(rays.cluster_id) if one >= 0]


def _powers(rays: Rays) -> Floats:
    return np.abs(rays.gain[0, 0]) ** 2


def _likeness(power: Floats, cycles: Floats) -> Floats:
    """The size of the correlation of rays whose phases turn by `cycles` (lag, ray)."""
    return np.abs(np.exp(2j * np.pi * cycles) @ power) / power.sum()


def _coherent_antennas(drops: int, *overrides: str) -> list[float]:
    medians = []
    for carrier_hz in (300e9, 350e9):
        extents = []
        for channel in _drops(drops, *PAPER, _LINE, f"carrier_hz={carrier_hz}", *overrides):
            rays = channel.rays_at(0.0)
            cycles = carrier_hz * (rays.delay_s[:, 0] - rays.delay_s[0, 0])
            curves = (_likeness(_powers(rays)[own], cycles[:, own]) for own in _clusters(rays))
            extents += [first_fall(np.arange(256.0), curve, 0.8) for curve in curves]
        medians.append(float(np.median(extents)))
    return medians


def _fcf_changes(drops: int, *overrides: str) -> Floats:
    lags_hz = np.linspace(0, 2e9, 101)
    curves = [
        [
            _likeness(_powers(rays), np.outer(lags_hz, rays.delay_s[0, 0]))
            for rays in (one.rays_at(0.0) for one in channels)
        ]
        for channels in (_drops(drops, *PAPER, f"carrier_hz={ghz}e9", *overrides) for ghz in _CARRIERS_GHZ)
    ]
    return np.abs(np.subtract(curves[1:], curves[0])).max(axis=2).mean(axis=1).round(6)


def _stationary_ghz(drops: int, lowest_ghz: float, *overrides: str) -> Floats:
    """Eq. 57, from the lowest sub-band upwards."""
    lags_ghz = _STEP_GHZ * np.arange(float(_STEPS))
    bands = (
        f"carrier_hz={lowest_ghz + lags_ghz.mean()}e9",
        f"sample_rate_hz={_STEP_GHZ * _STEPS}e9",
        f"links[0].sub_bands={_STEPS}",
        "links[0].rays_per_cluster=400",
    )
    found = []
    for rays in (channel.rays_at(0.0) for channel in _drops(drops, *PAPER, *bands, *overrides)):
        delays, power = _RESOLUTION_HZ * rays.delay_s[0, 0], _powers(rays)
        profiles = [(delays[rays.band == band], power[rays.band == band]) for band in range(_STEPS)]
        found.append(first_fall(lags_ghz, np.array([profile_likeness(profiles[0], one) for one in profiles]), 0.9))
    return np.minimum(found, lags_ghz[-1])


def _width_deg(drops: int, roughness_m: float, *overrides: str) -> float:
    widths = []
    keys = "links[0].rays_per_cluster=100", f"links[0].mirror.roughness_m={roughness_m}"
    for rays in (channel.rays_at(0.0) for channel in _drops(drops, *PAPER, *keys, *overrides)):
        assert rays.last_bounce_m is not None
        bearings = np.exp(1j * np.angle((rays.last_bounce_m - [3, 0, 0]) @ [1, 1j, 0]))
        widths += [-2 * np.log(abs(np.average(bearings[own], weights=_powers(rays)[own]))) for own in _clusters(rays)]
    return float(np.degrees(np.sqrt(np.maximum(widths, 0))).mean())


def _desk_spread_ns(drops: int, distance_m: float) -> float:
    desk = (
        f"nodes.device.position_m=[{distance_m}, 0, 1.5]",
        f"links[0].mirror.single_bounce_interval_s={0.08e-9 * distance_m / 0.15}",
        f"links[0].mirror.multi_bounce_interval_s={0.07e-9 * distance_m / 0.15}",
        "links[0].mirror.mean_ray_delay_s=0",
    )
    return 1e9 * float(np.median([channel.rays_at(0.0).delay_spread_s() for channel in _drops(drops, *PAPER, *desk)]))
