"""How far the spreads that rays realise are from those that were drawn."""

import numpy as np

from fadeline.engine import load_scenario
from fadeline.engine.channel import link_state
from fadeline.engine.rays.snapshot import SEA_REFLECTION
from fadeline.engine.statistics import drops_of
from fadeline.engine.statistics.spreads import angles_deg, end_positions_m, rms_spread

NAMES = {"departure": "site", "arrival": "terminal"}


def median_errors(preset, *overrides, t_s=0.0, drops=25):
    """In log10, for the delay and the four angles, of a link from its site. The sea's reflection is left out."""
    scenario, errors = load_scenario(preset, overrides=overrides), []
    ends_m = [end[0] for end in end_positions_m(scenario, 0, np.array([float(t_s)]))]
    for channel in drops_of(scenario, drops):
        rays, drawn = channel.rays_at(t_s), link_state(channel, t_s).large_scale
        power = abs(rays.gain[0, 0]) ** 2 * (rays.cluster_id != SEA_REFLECTION)
        ratios = [rms_spread(rays.delay_s[0, 0], power) / drawn["delay_spread_s"]]
        for name, degrees in angles_deg(rays, *ends_m).items():
            way, angle, _ = name.split("_")
            spread = np.sqrt(-2 * np.log(abs(np.average(np.exp(1j * np.radians(degrees)), weights=power))))
            ratios.append(np.degrees(spread) / drawn[f"{NAMES[way]}_{angle}_spread_deg"])
        errors.append(np.log10(ratios))
    return np.median(errors, axis=0)
