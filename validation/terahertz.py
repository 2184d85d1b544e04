"""Against "A Novel 3D Non-Stationary GBSM for 6G THz Ultra-Massive MIMO Wireless Systems"."""

from collections.abc import Iterator

import numpy as np

from fadeline.engine import load_scenario
from fadeline.engine.statistics import drops_of
from fadeline.engine.statistics.stationarity import stationary_bandwidth_hz
from fadeline.validation.figures import Axis, Figure
from fadeline.validation.rows import Fit, ReadBack, Row
from fadeline.validation.targets import rises, within_share

_WIDE = ("sample_rate_hz=96e9", "links[0].sub_bands=16")
_FITTED = (
    "links[0].condition=nlos",
    "links[0].frequency_correlation_hz=0",
    "links[0].frequency_exponent=3",
    "links[0].atmosphere.water_vapour_g_m3=0",  # the paper's profile has no absorption, which peaks at 325 GHz
)
_RESOLUTION_HZ = 20e9
_TARGET_GHZ = 12.5


def stationary_bandwidth(drops: int = 30) -> Iterator[Row]:
    quantity, target = "Fig. 8: median stationary bandwidth at 300 GHz, threshold 0.9", within_share(_TARGET_GHZ, 0.3)
    figure = Figure(Axis("Carrier", "GHz"), Axis("Stationary bandwidth", "GHz"), at_x=300)
    yield ReadBack(
        f"{quantity}, preset as shipped",
        target,
        _median_ghz(300e9, max(drops // 4, 1)),
        figure,
        unit="GHz",
        reason="The preset's direct path (K = 5 dB, assumed) dominates the delay profile at every frequency",
    )
    medians = [_median_ghz(carrier_hz, drops, *_FITTED) for carrier_hz in (300e9, 325e9, 350e9)]
    fitted = "no direct path, no birth and death along frequency, dry air, `frequency_exponent = 3`"
    yield Fit(f"{quantity}, fitted", target, medians[0], figure, unit="GHz", fitted=fitted)
    figure = figure._replace(at_x=[300, 325, 350])
    yield Fit("Fig. 8: the same at 300, 325 and 350 GHz", rises(0), medians, figure, unit="GHz", fitted=fitted)


def _median_ghz(carrier_hz: float, drops: int, *overrides: str) -> float:
    scenario = load_scenario("thz_indoor", overrides=[f"carrier_hz={carrier_hz}", *_WIDE, *overrides])
    snapshots = (channel.rays_at(0.0) for channel in drops_of(scenario, drops))
    return float(np.median([stationary_bandwidth_hz(one, carrier_hz, _RESOLUTION_HZ, 0.9) for one in snapshots])) / 1e9
