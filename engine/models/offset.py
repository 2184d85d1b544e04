"""A link's `gain_offset_db`, on top of any model."""

from dataclasses import replace

from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.rays.bundles import Bundle, Model, carries_intensity
from fadeline.engine.rays.link_state import LinkState
from fadeline.engine.rays.power import Power, mean_power
from fadeline.engine.rays.steadiness import longest_steady_s, steady_between


class Offset:
    def __init__(self, model: Model, gain_db: float) -> None:
        self._model, self._gain_db = model, gain_db
        self.antennas, self.steady_s = model.antennas, model.steady_s
        self.longest_steady_s = longest_steady_s(model)
        self.lead_s, self.echo_s = model.lead_s, model.echo_s
        self.carries_intensity = carries_intensity(model)

    def trace(self, times_s: Floats) -> Steps[list[Bundle]]:
        gain = 10 ** (self._gain_db / 20)
        bundles = yield from self._model.trace(times_s)
        return [replace(bundle, scale=bundle.scale * gain) for bundle in bundles]

    def steady_between(self, start_s: float, end_s: float) -> float:
        return steady_between(self._model, start_s, end_s)

    def mean_power(self, times_s: Floats) -> Power:
        return Power(*(part * 10 ** (self._gain_db / 10) for part in mean_power(self._model, times_s)))

    def state_at(self, t_s: float) -> LinkState:
        state = self._model.state_at(t_s)
        return replace(state, gain_db=state.gain_db + self._gain_db)
