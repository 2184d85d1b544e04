"""The direct link of ends whose beams follow the surface. Eq. 19 has one steering vector for both of its terms."""

from dataclasses import replace

import numpy as np

from fadeline.engine.models.building import build_model
from fadeline.engine.models.geometric.legs import sight
from fadeline.engine.nodes.grid import Beamformer, Grid
from fadeline.engine.nodes.radio import Radio
from fadeline.engine.numerics.arrays import Floats
from fadeline.engine.numerics.constants import SPEED_OF_LIGHT_MPS
from fadeline.engine.numerics.steps import Steps
from fadeline.engine.rays.bundles import Bundle
from fadeline.engine.scenario.links.geometric import GeometricLink
from fadeline.engine.scenario.schema import Scenario

_ONE_ELEMENT = {"beam": None, "elements": 1, "rows": 1, "columns": 1, "subarrays": 1}


class DirectLink:
    """On its own it would aim such beams at its other end. So it gets bare elements, and the array factors here."""

    def __init__(self, scenario: Scenario, link: GeometricLink, surface: Radio) -> None:
        self._surface = surface
        self._tracking: list[tuple[bool, Radio, Beamformer]] = []
        nodes, design_m = dict(scenario.nodes), SPEED_OF_LIGHT_MPS / scenario.carrier_hz
        wavelength_m = SPEED_OF_LIGHT_MPS / (link.carrier_hz or scenario.carrier_hz)
        for name in (link.source, link.target):
            array = nodes[name].array
            if array.beam and array.beam.track:
                nodes[name] = nodes[name].model_copy(update={"array": array.model_copy(update=_ONE_ELEMENT)})
                beamformer = Beamformer(array.beam, Grid(array, design_m), wavelength_m)
                self._tracking.append((name == link.source, Radio(nodes[name], design_m), beamformer))
        self.model = build_model(scenario.model_copy(update={"nodes": nodes}), link)

    def trace(self, times_s: Floats) -> Steps[list[Bundle]]:
        bundles = yield from self.model.trace(times_s)
        for transmits, radio, beamformer in self._tracking:
            pose, surface_m = radio.pose(times_s), self._surface.trajectory.position_m(times_s)
            centre_m = pose.position_m[:, np.newaxis]
            aim = sight(centre_m, surface_m.T[..., np.newaxis]).direction[:, :, 0, 0].T
            for index, bundle in enumerate(bundles):
                bounce_m = bundle.first_bounce_m if transmits else bundle.last_bounce_m
                assert bounce_m is not None
                factor = beamformer.factor(sight(centre_m, bounce_m.transpose(2, 0, 1)).direction, pose.rotation, aim)
                first, second = bundle.legs
                steered = first._replace(field=first.field * factor[:, :, np.newaxis])
                bundles[index] = replace(bundle, legs=(steered, second))
        return bundles
