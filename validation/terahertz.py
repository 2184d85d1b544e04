"""Against "A Novel 3D Non-Stationary GBSM for 6G THz Ultra-Massive MIMO Wireless Systems"."""

from collections.abc import Iterator

import numpy as np

from fadeline.engine import load_scenario
from fadeline.engine.statistics import drops_of
from fadeline.engine.statistics.stationarity import stationary_bandwidth_hz
from fadeline.validation.rows import Row, listed, rises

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
    quantity, target = "Fig. 8: median stationary bandwidth at 300 GHz, threshold 0.9", f"{_TARGET_GHZ} GHz within 30%"
    shipped = _median_ghz(300e9, max(drops // 4, 1))
    yield Row(
        f"{quantity}, preset as shipped",
        target,
        listed([shipped], "GHz") if np.isfinite(shipped) else "beyond the 48 GHz examined",
        abs(shipped / _TARGET_GHZ - 1) <= 0.3,
        reason="The preset's direct path (K = 5 dB, assumed) dominates the delay profile at every frequency",
    )
    medians = [_median_ghz(carrier_hz, drops, *_FITTED) for carrier_hz in (300e9, 325e9, 350e9)]
    note = "Fitted: no direct path, no birth and death along frequency, dry air, `frequency_exponent = 3`"
    yield Row(f"{quantity}, fitted", target, listed(medians[:1], "GHz"), abs(medians[0] / _TARGET_GHZ - 1) <= 0.3, note)
    yield Row("Fig. 8: the same at 300, 325 and 350 GHz", "rises", listed(medians, "GHz"), rises(medians), "As above")


def _median_ghz(carrier_hz: float, drops: int, *overrides: str) -> float:
    scenario = load_scenario("thz_indoor", overrides=[f"carrier_hz={carrier_hz}", *_WIDE, *overrides])
    snapshots = (channel.rays_at(0.0) for channel in drops_of(scenario, drops))
    return float(np.median([stationary_bandwidth_hz(one, carrier_hz, _RESOLUTION_HZ, 0.9) for one in snapshots])) / 1e9
