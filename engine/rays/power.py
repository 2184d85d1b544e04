"""A link's mean power at many instants: what is left of its rays once fading is averaged out."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.steps import finish
from fadeline.engine.rays.bands import Bands
from fadeline.engine.rays.bundles import Model, carries_intensity, join
from fadeline.engine.rays.snapshot import DIRECT_PATH

_TRACED_PAIRS = 64  # instants times antenna pairs
_TRACED_RAMPS = 20  # about a cluster's life: a trace works out every cluster that it meets at all its instants


class Power(NamedTuple):
    """Each is (time,), and averaged over antenna pairs. They add up to `Rays.power`."""

    direct: Floats
    scattered: Floats


@runtime_checkable
class KnowsItsPower(Protocol):
    """A model that need not trace its rays for their power."""

    def mean_power(self, times_s: Floats) -> Power: ...


def mean_power(model: Model, times_s: Floats) -> Power:
    """At rising times, by the quickest way that the model has."""
    return model.mean_power(times_s) if isinstance(model, KnowsItsPower) else traced_power(model, times_s)


def traced_power(model: Model, times_s: Floats, bands: Bands | None = None) -> Power:
    """At rising times, from the rays themselves."""
    power = np.zeros((2, len(times_s)))
    for some in _traceable(model, times_s):
        bundles, shape = finish(model.trace(times_s[some])), (some.stop - some.start, *model.antennas)
        if carries_intensity(model):  # light does not fade, so all of it counts as direct
            power[0, some] = (join(bundles, shape).amplitude.real.sum(axis=-1) ** 2).mean(axis=(1, 2))
            continue
        for bundle in bundles:
            amplitude = join([bundle], shape).amplitude
            rays = (amplitude.real**2 + amplitude.imag**2).mean(axis=(1, 2))
            is_direct = bundle.cluster_id == DIRECT_PATH
            power[:, some] += rays[:, is_direct].sum(axis=1), rays[:, ~is_direct].sum(axis=1)
    return Power(*power / (bands.number if bands else 1))


def _traceable(model: Model, times_s: Floats) -> Iterator[slice]:
    start, most = 0, max(_TRACED_PAIRS // (model.antennas[0] * model.antennas[1]), 1)
    while start < len(times_s):
        end = min(int(times_s.searchsorted(times_s[start] + _TRACED_RAMPS * model.steady_s, "right")), start + most)
        yield slice(start, end)
        start = end
