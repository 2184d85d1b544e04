"""The loss on the way into a building (TR 38.901 tables 7.4.3-1 and 7.4.3-2)."""

import math

from fadeline.engine.scenario.links.geometric import GeometricLink

# Decibels, and more for each gigahertz.
_GLASS, _CONCRETE, _PLYWOOD = (2.0, 0.2), (5.0, 4.0), (1.03, 0.17)
_COATED_GLASS, _COATED_GLASS_19 = (23.0, 0.3), (25.4, 0.11)


def building_entry_db(link: GeometricLink, carrier_hz: float) -> tuple[float, float] | None:
    """Mean and deviation of the outdoor-to-indoor loss."""
    if not (indoor := link.indoor):
        return None
    shares, deviation_db = {
        "low_loss": ({_GLASS: 0.3, _CONCRETE: 0.7}, 4.4),
        "low_loss_a": ({_GLASS: 0.3, _PLYWOOD: 0.7}, 4.4),
        "high_loss": ({_COATED_GLASS_19 if link.release == 19 else _COATED_GLASS: 0.7, _CONCRETE: 0.3}, 6.5),
    }[indoor.building]
    passed = sum(share * 10 ** (-(db + per_ghz * carrier_hz / 1e9) / 10) for (db, per_ghz), share in shares.items())
    return 5 - 10 * math.log10(max(passed, 1e-100)) + 0.5 * indoor.depth_m, deviation_db
