"""The LEDs or photodiodes of a node, which may be wired together into one stream."""

from dataclasses import replace

import numpy as np

from fadeline.engine.nodes.radio import Radio
from fadeline.engine.rays.bundles import Bundle, Leg
from fadeline.engine.scenario.nodes.node import Node


class Devices(Radio):
    """Light has no array factor, so each device keeps its own place and its own rays even under a `beam`."""

    def __init__(self, node: Node, wavelength_m: float) -> None:
        super().__init__(node.model_copy(update={"array": node.array.model_copy(update={"beam": None})}), wavelength_m)
        beam = node.array.beam
        self._weights = np.array(beam.weights)[:, 0] if beam and beam.weights else None
        self.streams = node.array.antennas

    def wired(self, bundle: Bundle, *, transmits: bool) -> Bundle:
        """If the devices share a stream, the bundle with their rays side by side, each times its weight."""
        if self._weights is None:
            return bundle
        if not transmits:
            return self.wired(bundle.reversed(), transmits=True).reversed()
        devices, rays = len(self._weights), len(bundle.cluster_id)

        def side_by_side(part: np.ndarray) -> np.ndarray:
            if part.shape[-2:] == (1, 1):
                return part
            return np.broadcast_to(part, (*part.shape[:-2], devices, rays)).reshape(*part.shape[:-2], 1, devices * rays)

        first, second = bundle.legs
        weighted = Leg(first.field * self._weights[:, np.newaxis], first.cycles, first.delay_s)
        first_m, last_m = (
            None if at_m is None else np.tile(at_m, (1, devices, 1))
            for at_m in (bundle.first_bounce_m, bundle.last_bounce_m)
        )
        return replace(
            bundle,
            legs=(weighted.reshaped(side_by_side), second.reshaped(side_by_side)),
            cluster_id=np.tile(bundle.cluster_id, devices),
            first_bounce_m=first_m,
            last_bounce_m=last_m,
        )
