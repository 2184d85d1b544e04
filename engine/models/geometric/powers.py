"""Ray powers (6GPCM eq. 15) and their normalisation."""

import numpy as np

from fadeline.engine.models.geometric.large_scale import LargeScale
from fadeline.engine.numerics.arrays import Floats, Integers
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.exponentials import exponential
from fadeline.engine.numerics.jit import inline_kernel, kernel
from fadeline.engine.numerics.ramps import Value
from fadeline.engine.scenario.links.scattering import Scattering

_DEEPEST_NEPERS = 50.0
_SURPLUS_CLUSTERS = 3.5  # fitted


def scattered_share(k_factor_db: Value) -> Value:
    """1 / (K + 1): the part of the power that is not in the direct path."""
    return 1 / (1 + 10 ** (np.minimum(k_factor_db, 200.0) / 10))


compiled_scattered_share = inline_kernel(scattered_share)


def surplus(scattering: Scattering) -> float:
    """Clusters are laid out this much wider than a drawn spread: a few of them fall short of their distribution."""
    return 1 + _SURPLUS_CLUSTERS / max(scattering.mean_clusters, 2)


def scattered_delay_spread_s(drawn: LargeScale, scattering: Scattering, has_direct: bool) -> Floats:
    """What the clusters alone need for the drawn spread to come out with the direct path counted in."""
    if not scattering.match_spreads:
        return drawn.delay_spread_s
    if not has_direct:
        return np.sqrt(surplus(scattering)) * drawn.delay_spread_s
    share = np.maximum(scattered_share(drawn.k_factor_db), 1e-3)
    return drawn.delay_spread_s / np.sqrt(share * (2 - share))  # exact for an exponential profile


@kernel
def ray_powers(log_power: Floats, excess_m: Floats, delay_spread_s: Floats, delay_scaling: float) -> Floats:
    """Each ray's own power, times the exponential delay profile at its length (time, ray) beyond the direct path.

    Absolute delays would underflow on satellite links. The fall levels off at 217 dB for the same reason, as a tanh.
    """
    power = np.empty(excess_m.shape)
    for time in range(len(power)):
        per_m = (delay_scaling - 1) / (delay_scaling * delay_spread_s[time] * SPEED_OF_LIGHT_MPS * _DEEPEST_NEPERS)
        for ray in range(len(log_power)):
            power[time, ray] = exponential(2 * per_m * excess_m[time, ray])
        for ray in range(len(log_power)):
            power[time, ray] = exponential(log_power[ray] - _DEEPEST_NEPERS * (1 - 2 / (1 + power[time, ray])))
    return power


@kernel
def ray_levels(visibility: Floats, gain: Floats, cluster: Integers) -> Floats:
    """Amplitudes (time, antenna, ray), from the clusters' visibility and gain as `normalise` takes them."""
    _, times, antennas = visibility.shape
    levels = np.empty((times, antennas, len(cluster)))
    for time in range(times):
        for antenna in range(antennas):
            for ray in range(len(cluster)):
                one = np.uint64(cluster[ray])
                levels[time, antenna, ray] = visibility[one, time, antenna] * gain[one, antenna]
    return levels


@kernel
def normalise(power: Floats, site: Floats, terminal: Floats, site_gain: Floats, terminal_gain: Floats) -> Floats:
    """The factor (time, terminal antenna, site antenna) that brings each pair's ray powers to a sum of 1.

    Takes cluster powers (time, cluster), each end's visibilities (cluster, time, antenna) and its power variation
    along the array (cluster, antenna). The sum fades with the last visible cluster, or that one would end in a click.
    """
    clusters, times, senders = site.shape
    scale = np.empty((times, terminal.shape[2], senders))
    total, absence = np.empty(senders), np.empty(senders)
    for time in range(times):
        for receiver in range(terminal.shape[2]):
            total[:], absence[:] = 1e-300, 1.0
            for cluster in range(clusters):
                seen = terminal[cluster, time, receiver]
                weight = power[time, cluster] * (seen * terminal_gain[cluster, receiver]) ** 2
                for sender in range(senders):
                    total[sender] += weight * (site[cluster, time, sender] * site_gain[cluster, sender]) ** 2
                    absence[sender] *= 1 - seen * site[cluster, time, sender]
            for sender in range(senders):
                scale[time, receiver, sender] = (1 - absence[sender]) / np.sqrt(total[sender])
    return scale
