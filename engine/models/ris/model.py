"""The whole link, (H_IR Phi H_TI + H_TR) f (6GPCM eq. 19)."""

import math
from dataclasses import replace

import numpy as np

from fadeline.engine.models.geometric.model import Geometric
from fadeline.engine.models.offset import Offset
from fadeline.engine.models.ris.cascade import Feed, cascade
from fadeline.engine.models.ris.hops import Hop, are_alike, compile_hops
from fadeline.engine.models.ris.steering import DirectLink
from fadeline.engine.models.ris.surface import Surface
from fadeline.engine.models.ris.validity import SurfaceWatch
from fadeline.engine.nodes.radio import Radio
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.heap import keep_freed_memory
from fadeline.engine.numerics.steps import Items, Steps, collected, finish
from fadeline.engine.rays.bundles import Bundle, Model
from fadeline.engine.rays.link_state import LinkState
from fadeline.engine.scenario.links.geometric import GeometricLink
from fadeline.engine.scenario.links.ris import RisLink
from fadeline.engine.scenario.schema import Scenario

_FOR_EVER_S = 1e8
_UNRELATED_TIMES_S = (0.0, 0.0377, 1013.7)


class _Side:
    """The hop between one end and the surface. Between fixed nodes among fixed scatterers it is traced only once."""

    def __init__(self, scenario: Scenario, link: GeometricLink, end: Radio, surface: Surface) -> None:
        self._geometric, self._gain = Geometric(scenario, link), 10 ** (link.gain_offset_db / 20)
        self.model = model = Offset(self._geometric, link.gain_offset_db)
        self.end, self._surface = end, surface
        compile_hops()
        keep_freed_memory()  # or a step that gets fresh pages for its hop takes twice as long
        self.constant: list[Hop] | None = None
        moves = any(radio.trajectory.top_speed_mps or radio.spin_per_s for radio in (end, surface.radio))
        if not moves and model.steady_s > _FOR_EVER_S:
            first, *later = (finish(collected(self.at(np.array([t_s])))) for t_s in _UNRELATED_TIMES_S)
            if all(are_alike(first, other) for other in later):
                self.constant = first

    @property
    def is_constant(self) -> bool:
        return self.constant is not None

    def at(self, times_s: Floats) -> Items[Hop]:
        """One by one: with a value for each element, they are too large to be kept."""
        if self.constant is not None:
            yield from self.constant
            return
        pose = self._surface.radio.pose(times_s)
        for bundle in self._geometric.bundles(times_s):
            if bundle is None:
                yield None
            else:
                yield from self._surface.received(replace(bundle, scale=bundle.scale * self._gain), pose)


class Ris:
    """Worked out in the direction in which the link was written, and turned round for its return link."""

    def __init__(self, scenario: Scenario, link: RisLink) -> None:
        def tuned(hop: GeometricLink, backwards: bool) -> GeometricLink:
            """Faraday rotation is not reciprocal, so a hop that is traced against the wave has the opposite one."""
            faraday_deg = -hop.faraday_deg if backwards else hop.faraday_deg
            return hop.model_copy(update={"carrier_hz": link.carrier_hz, "faraday_deg": faraday_deg})

        self._link = link
        names = link.to_surface.source, link.from_surface.source
        self._is_return = is_return = link.source != names[0]
        ends = {name: Radio(scenario.nodes[name], SPEED_OF_LIGHT_MPS / scenario.carrier_hz) for name in names}
        source, target = ends.values()
        self._surface = surface = Surface(scenario, link, (source, target))
        self._validity = SurfaceWatch(scenario, link, surface, ends)
        self._source = _Side(scenario, tuned(link.to_surface, is_return), source, surface)
        self._target = _Side(scenario, tuned(link.from_surface, not is_return), target, surface)
        self._direct = DirectLink(scenario, tuned(link.direct, is_return), surface.radio) if link.direct else None
        # The hop whose clusters are merged is the calmer one, so that their sums stay slow.
        self._source_feeds = _unrest(self._source) <= _unrest(self._target)
        constant = (self._source if self._source_feeds else self._target).constant
        self._constant_feed = None if constant is None else finish(Feed.of(constant))

        models: list[Model] = [self._source.model, self._target.model, *([self._direct.model] if self._direct else [])]
        self.antennas = scenario.nodes[link.target].array.antennas, scenario.nodes[link.source].array.antennas
        self.steady_s = min(model.steady_s for model in models)
        if self._surface.is_switched and not (self._source.is_constant and self._target.is_constant):
            self.steady_s = min(self.steady_s, link.update_interval_s)
        apertures_m = source.elements.radius_m + target.elements.radius_m
        self.lead_s = apertures_m / SPEED_OF_LIGHT_MPS if link.delay == "excess" else 0.0
        self.echo_s = sum(model.echo_s for model in models)
        self._reference_db = 0.0
        if link.gain == "relative":
            given_db = link.reference_gain_db
            self._reference_db = self._large_scale(0.0)[0] if given_db is None else given_db

    def trace(self, times_s: Floats) -> Steps[list[Bundle]]:
        self._validity.check(times_s)
        near, far = (self._source, self._target) if self._source_feeds else (self._target, self._source)
        feed = self._constant_feed or (yield from Feed.of(near.at(times_s)))
        yield
        surface_m = self._surface.radio.trajectory.position_m(times_s)
        reflected = yield from cascade(feed, far.at(times_s), self._surface.coefficients(times_s), surface_m)
        yield
        bundles = (yield from self._direct.trace(times_s)) if self._direct else []
        bundles += [bundle if self._source_feeds else bundle.reversed() for bundle in reflected]

        removed_db = np.full(len(times_s), self._reference_db)
        if self._link.gain == "none":
            removed_db = np.array([self._large_scale(float(t_s))[0] for t_s in times_s])
        level = 10 ** (-removed_db.reshape(-1, 1, 1, 1) / 20)
        bundles = [replace(bundle, scale=bundle.scale * level) for bundle in bundles]
        if self._link.delay == "excess":
            between_m = self._source.end.trajectory.position_m(times_s) - self._target.end.trajectory.position_m(
                times_s
            )
            removed_s = np.linalg.norm(between_m, axis=1).reshape(-1, 1, 1, 1) / SPEED_OF_LIGHT_MPS
            bundles = [_earlier(bundle, removed_s) for bundle in bundles]
        yield
        return [bundle.reversed() for bundle in bundles] if self._is_return else bundles

    def state_at(self, t_s: float) -> LinkState:
        gain_db, parts = self._large_scale(t_s)
        return LinkState(0.0 if self._link.gain == "none" else gain_db - self._reference_db, parts, self._reference_db)

    def _large_scale(self, t_s: float) -> tuple[float, dict[str, float]]:
        """The true gain with the surface co-phased, and its parts: direct paths add as N^2, scattered ones as N."""
        hops = self._source.model.state_at(t_s), self._target.model.state_at(t_s)
        coherent = math.prod(_direct_share(hop) for hop in hops)
        elements = self._surface.radio.antennas
        array_db = 10 * math.log10(coherent * elements**2 + (1 - coherent) * elements)
        parts = {"surface_gain_db": hops[0].gain_db + hops[1].gain_db + array_db + self._surface.element_gain_db}
        if self._direct:
            parts["direct_gain_db"] = self._direct.model.state_at(t_s).gain_db
        per_db = math.log(10) / 10
        return float(np.logaddexp.reduce(per_db * np.array(list(parts.values()))) / per_db), parts


def _unrest(side: _Side) -> tuple[float, ...]:
    """Places settle a tie, so that the way in which the link was written does not."""
    return not side.is_constant, side.end.trajectory.top_speed_mps, *-side.end.start_m[::-1]


def _direct_share(state: LinkState) -> float:
    return state.large_scale["line_of_sight"] / (1 + 10 ** (-state.large_scale.get("k_factor_db", math.inf) / 10))


def _earlier(bundle: Bundle, removed_s: Floats) -> Bundle:
    first, second = bundle.legs
    return replace(bundle, legs=(first._replace(delay_s=first.delay_s - removed_s), second))
