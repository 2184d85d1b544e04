"""A change on its way into a running stream. Its channels are built in steps, between the blocks."""

from concurrent.futures import Future
from contextlib import suppress

from fadeline.emulator.stream.wiring import Wiring
from fadeline.engine import ScenarioError
from fadeline.engine.network.mesh import Mesh
from fadeline.engine.scenario.change import Change
from fadeline.engine.timeline.versions import LinkPart

_LEAD_FOR_A_LINK_S, _LONGEST_LEAD_S = 0.02, 0.1


class Changing:
    """One without a sample of its own aims at the next sample, and further ahead if samples come before it is ready."""

    def __init__(self, change: Change, mesh: Mesh, wiring: Wiring, may_rewire: bool) -> None:
        """Raises `ScenarioError`."""
        self._change, self._mesh, self._wiring = change, mesh, wiring
        self._may_move = change.at_sample is None
        self._aim(0)
        if self._rewires and not may_rewire:
            raise ScenarioError("change: nodes and links cannot come or go while a seek waits for a transmitter.")
        self.outcome: Future[int] = Future()
        """The sample at which it takes effect."""

        self.outcome.set_running_or_notify_cancel()

    def step(self) -> None:
        try:
            try:
                next(self._steps)
            except StopIteration as end:
                if self._rewires:
                    self._wiring.open_for(self._proposal)
                self._mesh.commit(end.value, self._change)
                if self._rewires:
                    self._wiring.follow(at_once=self._change.at_sample is None)
                self.outcome.set_result(self._proposal.start)
        except Exception as error:  # it is the caller's to hear of, and no reason for the stream to end
            self.outcome.set_exception(error)

    def before_samples_until(self, end: int) -> None:
        if end > self._proposal.start and self._may_move:
            self._may_move = False
            links = sum(isinstance(part, LinkPart) for epoch in self._proposal.epochs for part in epoch.versions)
            lead_s = min(_LEAD_FOR_A_LINK_S * links, _LONGEST_LEAD_S)
            with suppress(ScenarioError):  # it does not fit there, so the samples wait
                self._aim(end - self._mesh.now + round(lead_s * self._mesh.sample_rate_hz))
        while end > self._proposal.start and not self.outcome.done():
            self.step()

    def _aim(self, lead_samples: int) -> None:
        self._proposal = self._mesh.propose(self._change, lead_samples)
        self._steps = self._mesh.prepare(self._proposal)
        self._rewires = any(epoch.rewires for epoch in self._proposal.epochs)
