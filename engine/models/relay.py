"""A transparent payload: the rays of the service link, each with the feeder link's delay, phase and level on top.

Both legs meet the satellite where it was when the signal passed it. The ends are where they are when it arrives.
"""

from dataclasses import replace

import numpy as np

from fadeline.engine.models.building import build_model
from fadeline.engine.models.geometric.layout import Layout
from fadeline.engine.models.geometric.losses import above_horizon
from fadeline.engine.models.geometric.path_loss import PATH_LOSS
from fadeline.engine.models.geometric.weather import Weather
from fadeline.engine.models.validity import warn_of
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.nodes.trajectories.seen import SeenNode, SeenPath
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.rays.bundles import Bundle
from fadeline.engine.rays.link_state import LinkState
from fadeline.engine.rays.power import Power, mean_power
from fadeline.engine.scenario.links.relay import RelayLink
from fadeline.engine.scenario.schema import Scenario


class Relay:
    def __init__(self, scenario: Scenario, link: RelayLink) -> None:
        nodes, feeder, satellite = scenario.nodes, link.feeder, scenario.nodes[link.satellite]
        self._link, self._gateway = link, trajectory_of(nodes[link.gateway(nodes)])
        last_leg = feeder if nodes[link.target].role == "site" else link.service
        if last_leg.delay == "absolute":  # or else the signal arrives as it passes
            satellite = SeenNode.of(satellite, SeenPath(trajectory_of(satellite), trajectory_of(nodes[link.target])))
        self._satellite = trajectory_of(satellite)
        seen = scenario.model_copy(update={"nodes": nodes | {link.satellite: satellite}})
        self._service = service = build_model(seen, link.service_link(nodes))
        self._weather = Weather(feeder.atmosphere, feeder.rain, feeder.carrier_hz, self._satellite.in_orbit)
        self.antennas, self.steady_s = service.antennas, service.steady_s
        self.lead_s, self.echo_s = service.lead_s, service.echo_s
        if satellite.transmit or satellite.receive:
            text = (
                f"link from {link.source!r} to {link.target!r}: ignores transmit and receive of {link.satellite!r}."
                " Give the payload's output power and noise figure to the gateway."
            )
            warn_of("payload levels", text, scenario, link)
        self._reference_db = 0.0
        if link.gain == "relative":
            given_db = link.reference_gain_db
            self._reference_db = self.state_at(0.0).gain_db if given_db is None else given_db

    def trace(self, times_s: Floats) -> Steps[list[Bundle]]:
        layout, feeder = self._feeder_at(times_s), self._link.feeder
        flight_s = layout.distance_m.reshape(-1, 1, 1, 1) / SPEED_OF_LIGHT_MPS
        cycles = -feeder.carrier_hz * flight_s if feeder.doppler == "absolute" else 0.0
        delay_s = flight_s if feeder.delay == "absolute" else 0.0
        amplitude = self._amplitude(layout).reshape(-1, 1, 1, 1)
        bundles = []
        for bundle in (yield from self._service.trace(times_s)):
            first, second = bundle.legs
            longer = first._replace(cycles=first.cycles + cycles, delay_s=first.delay_s + delay_s)
            bundles.append(replace(bundle, legs=(longer, second), scale=bundle.scale * amplitude))
        return bundles

    def mean_power(self, times_s: Floats) -> Power:
        gain = self._amplitude(self._feeder_at(times_s)) ** 2
        return Power(*(part * gain for part in mean_power(self._service, times_s)))

    def state_at(self, t_s: float) -> LinkState:
        service, layout = self._service.state_at(t_s), self._feeder_at(np.array([t_s]))
        loss_db = float(self._feeder_loss_db(layout)[0])
        payload_db = loss_db if self._link.payload_gain_db is None else self._link.payload_gain_db
        parts = service.large_scale | {"feeder_loss_db": loss_db, "payload_gain_db": payload_db}
        return LinkState(service.gain_db + float(self._added_db(layout)[0]), parts, self._reference_db)

    def _feeder_at(self, times_s: Floats) -> Layout:
        return Layout.between(self._satellite.position_m(times_s), self._gateway.position_m(times_s))

    def _feeder_loss_db(self, layout: Layout) -> Floats:
        return PATH_LOSS["free_space"](layout, self._link.feeder.carrier_hz)[0] + self._weather.direct_db(layout)

    def _added_db(self, layout: Layout) -> Floats:
        """To the service link's large-scale gain. Without a gain of its own, the payload makes up the feeder's loss."""
        if self._link.gain == "none" or self._link.payload_gain_db is None:
            return np.full(len(layout.distance_m), -self._reference_db)
        return self._link.payload_gain_db - self._feeder_loss_db(layout) - self._reference_db

    def _amplitude(self, layout: Layout) -> Floats:
        return 10 ** (self._added_db(layout) / 20) * (above_horizon(layout) if self._satellite.in_orbit else 1.0)


MODEL = Relay
