"""Replay of an outside ray tracer's paths."""

import numpy as np

from fadeline.engine.models.moving_paths import Interpolated
from fadeline.engine.models.placeless import Placeless
from fadeline.engine.numerics.arrays import Complexes, Floats
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.rays.bundles import NO_LEG, Bundle, Leg
from fadeline.engine.rays.link_state import LinkState
from fadeline.engine.scenario.channel_files.qd_file import MovingPaths
from fadeline.engine.scenario.channel_files.trace_file import TracedPaths
from fadeline.engine.scenario.links.ray_trace import RayTraceLink
from fadeline.engine.scenario.schema import Scenario

_CONSTANT = 1e-5
"""An envelope that changes by less than this is the tracer's float32 rounding."""


class _Replay(Placeless):
    def __init__(self, scenario: Scenario, link: RayTraceLink, paths: TracedPaths | MovingPaths) -> None:
        super().__init__(scenario, link)
        self._reverse, self._start_s = link.reverse, link.start_s if paths.steps > 1 else 0.0
        traced_db = paths.power_db
        stated_db = link.reference_gain_db if link.gain == "relative" else None
        reference_db = 0.0 if link.gain == "absolute" else traced_db if stated_db is None else stated_db
        self._scale = np.full((1, 1, 1, 1), 10 ** (-reference_db / 20))
        self._state = LinkState(traced_db - reference_db, {"path_loss_db": -traced_db}, reference_db)

    def state_at(self, t_s: float) -> LinkState:
        return self._state


class FixedDelays(_Replay):
    """A path is its mean Doppler shift times an envelope: a spline through the steps, held after the last.

    Its gains already hold the carrier's phase, so none is added.
    """

    def __init__(self, scenario: Scenario, link: RayTraceLink, paths: TracedPaths) -> None:
        super().__init__(scenario, link, paths)
        gain, delay_s, doppler_hz, _ = paths
        self._delay_s = (delay_s - (delay_s.min() if link.delay == "excess" else 0))[np.newaxis]
        self._doppler_hz = np.zeros_like(delay_s) if doppler_hz is None else doppler_hz
        self._start, self._envelope = gain[:1], None
        if len(gain) > 1 and link.step_rate_hz:
            self._doppler_hz = np.angle((gain[1:] * gain[:-1].conj()).sum(axis=0)) * link.step_rate_hz / (2 * np.pi)
            steps_s = np.arange(len(gain)) / link.step_rate_hz
            envelope = gain * np.exp(-2j * np.pi * np.multiply.outer(steps_s, self._doppler_hz))
            if np.abs(envelope - self._start).max() > _CONSTANT * np.abs(gain).max():
                from scipy.interpolate import CubicSpline  # slow to import

                self._envelope, self.steady_s = CubicSpline(steps_s, envelope), 4 / link.step_rate_hz

    def trace(self, times_s: Floats) -> Steps[list[Bundle]]:
        times_s = times_s - self._start_s
        leg = Leg(self._envelope_at(times_s)[np.newaxis], np.multiply.outer(times_s, self._doppler_hz), self._delay_s)
        bundle = Bundle((leg, NO_LEG), self._scale, np.arange(self._delay_s.shape[-1]))
        yield
        return [bundle.reversed() if self._reverse else bundle]

    def _envelope_at(self, times_s: Floats) -> Complexes:
        return self._start if self._envelope is None else self._envelope(np.clip(times_s, 0, self._envelope.x[-1]))


class MovingDelays(_Replay):
    """Its gains lack the carrier's phase, which comes from the delays."""

    def __init__(self, scenario: Scenario, link: RayTraceLink, paths: MovingPaths) -> None:
        super().__init__(scenario, link, paths)
        self._paths = Interpolated(paths, link.step_rate_hz or 1.0, link.carrier_hz or scenario.carrier_hz)
        self._taken_s = paths.delay_s.min() if link.delay == "excess" else 0.0
        if paths.steps > 1 and link.step_rate_hz:
            self.steady_s, self.echo_s = 2 / link.step_rate_hz, float(np.ptp(paths.delay_s))

    def trace(self, times_s: Floats) -> Steps[list[Bundle]]:
        leg, numbers = self._paths.at(times_s - self._start_s)
        leg = leg._replace(delay_s=np.maximum(leg.delay_s - self._taken_s, 0))
        yield
        return [Bundle((leg, NO_LEG), self._scale, numbers)] if len(numbers) else []


def _replay(scenario: Scenario, link: RayTraceLink) -> FixedDelays | MovingDelays:
    paths = link.paths()
    return FixedDelays(scenario, link, paths) if isinstance(paths, TracedPaths) else MovingDelays(scenario, link, paths)


MODEL = _replay
