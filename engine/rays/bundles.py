"""Rays over several instants, in the factored form that models produce.

A ray's path splits into a leg at each end, so an M x N link costs M + N distances until the legs are joined here.
The carrier phase stays apart from the amplitude: both then change slowly and can be interpolated.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from fadeline.engine.numerics.arrays import Bools, Complexes, Floats, Integers
from fadeline.engine.numerics.broadcasting import add_into, dot_into
from fadeline.engine.numerics.phasors import phasors
from fadeline.engine.numerics.steps import Steps, finish
from fadeline.engine.rays.bands import Bands
from fadeline.engine.rays.link_state import LinkState
from fadeline.engine.rays.snapshot import Rays
from fadeline.engine.scenario.reading.table import ScenarioError

MAX_COEFFICIENTS = 2**24

_DOPPLER_STEP_S = 2.0**-16


class Leg(NamedTuple):
    """Part of a path. Axes are (time, rx, tx, ray), of length 1 where nothing changes along them."""

    field: Complexes | Floats  # with a leading axis of polarisations
    cycles: Floats
    delay_s: Floats

    def reshaped(self, change: Callable[[np.ndarray], np.ndarray]) -> "Leg":
        return Leg(change(self.field), change(self.cycles), change(self.delay_s))


NO_LEG = Leg(np.ones((1, 1, 1, 1, 1)), np.zeros((1, 1, 1, 1)), np.zeros((1, 1, 1, 1)))


@dataclass(frozen=True, eq=False)
class Bundle:
    """A ray's gain is `scale` times the dot product of its legs' fields. Their cycles and delays add."""

    legs: tuple[Leg, Leg]
    scale: Floats  # (time, rx, tx, 1), again with axes of length 1
    cluster_id: Integers  # (ray,)
    alive: Bools | None = None  # (time, ray); None when all are
    first_bounce_m: Floats | None = None  # (time, ray, 3)
    last_bounce_m: Floats | None = None
    band: int = 0

    def reversed(self) -> Self:
        """The same rays, travelled the other way."""
        first, second = (leg.reshaped(lambda part: part.swapaxes(-2, -3)) for leg in self.legs)
        return replace(
            self,
            legs=(first, second),
            scale=self.scale.swapaxes(1, 2),
            first_bounce_m=self.last_bounce_m,
            last_bounce_m=self.first_bounce_m,
        )


class Model(Protocol):
    """What the rest of the engine knows of a channel model."""

    antennas: tuple[int, int]
    """How many receive and how many transmit."""

    steady_s: float
    """Nothing comes and goes within less than this, so a few instants tell all about such a stretch."""

    lead_s: float
    """How far below zero a delay can be."""

    echo_s: float
    """How much later than all others a new ray can arrive."""

    def trace(self, times_s: Floats) -> Steps[list[Bundle]]:
        """Every ray that is alive at any of the times, at all of them."""

    def state_at(self, t_s: float) -> LinkState: ...


def carries_intensity(model: Model) -> bool:
    """Whether its gains are shares of light, which add up without phase. Such a model has an attribute of this name."""
    return getattr(model, "carries_intensity", False)


class Paths(NamedTuple):
    """Joined legs: full (time, rx, tx, ray) arrays. A ray's gain is amplitude * exp(j 2 pi cycles)."""

    amplitude: Complexes
    cycles: Floats
    delay_s: Floats
    band: Integers  # (ray,)


def rays_at(model: Model, t_s: float, bands: Bands | None = None) -> Rays:
    times_s = t_s + _DOPPLER_STEP_S * np.array([-1.0, 0.0, 1.0])
    bundles = [_snapshot(bundle, times_s[2] - times_s[0]) for bundle in finish(model.trace(times_s))]
    gain, doppler_hz, delay_s, band = join(bundles, (1, *model.antennas))
    return Rays(
        gain=gain[0],
        delay_s=delay_s[0],
        doppler_hz=doppler_hz[0],
        band=band if bands else None,
        _bands=bands,
        _is_intensity=carries_intensity(model),
        cluster_id=np.concatenate([np.empty(0, np.int64), *(bundle.cluster_id for bundle in bundles)]),
        first_bounce_m=_points([bundle.first_bounce_m for bundle in bundles]),
        last_bounce_m=_points([bundle.last_bounce_m for bundle in bundles]),
    )


def _snapshot(bundle: Bundle, interval_s: float) -> Bundle:
    """The middle of three instants, with the phase inside each leg's field and its rate in place of the cycles."""
    everything = bundle.alive is None or bundle.alive[1].all()

    def alive(values: np.ndarray, axis: int = -1) -> np.ndarray:
        if everything or bundle.alive is None or values.shape[axis] != len(bundle.cluster_id):
            return values
        return np.compress(bundle.alive[1], values, axis)

    def middle(values: np.ndarray, axis: int = 0) -> np.ndarray:
        return values if values.shape[axis] == 1 else values[(slice(None),) * axis + (slice(1, 2),)]

    first, second = (
        Leg(
            alive(middle(leg.field, 1) * phasors(middle(leg.cycles))),
            alive((leg.cycles[-1:] - leg.cycles[:1]) / interval_s),
            alive(middle(leg.delay_s)),
        )
        for leg in bundle.legs
    )
    start, end = (None if at is None else alive(middle(at), 1) for at in (bundle.first_bounce_m, bundle.last_bounce_m))
    return Bundle((first, second), middle(bundle.scale), alive(bundle.cluster_id), None, start, end, bundle.band)


def join(bundles: Sequence[Bundle], shape: tuple[int, ...]) -> Paths:
    shape = (*shape, sum(len(bundle.cluster_id) for bundle in bundles))
    if math.prod(shape[1:]) > MAX_COEFFICIENTS:
        raise ScenarioError(
            f"{shape[1]} x {shape[2]} antennas and {shape[3]} rays are more than the limit of {MAX_COEFFICIENTS} "
            "coefficients for a link. Use fewer antennas or rays, or combine elements with array.beam."
        )
    paths = Paths(np.empty(shape, np.complex128), np.empty(shape), np.empty(shape), np.empty(shape[-1], np.int64))
    start = 0
    for bundle in bundles:
        (first, second), count = bundle.legs, len(bundle.cluster_id)
        dot_into(paths.amplitude, start, count, first.field, second.field, bundle.scale)
        add_into(paths.cycles, start, count, first.cycles, second.cycles)
        add_into(paths.delay_s, start, count, first.delay_s, second.delay_s)
        paths.band[start : start + count] = bundle.band
        start += count
    return paths


def _points(parts: list[Floats | None]) -> Floats | None:
    known = [part[0] for part in parts if part is not None]
    return np.concatenate([np.empty((0, 3)), *known]) if len(known) == len(parts) else None
