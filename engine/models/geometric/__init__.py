"""The 6GPCM: large-scale parameters, clusters that are born and die, and the rays through them."""

from fadeline.engine.models.geometric.model import Geometric
from fadeline.engine.models.sub_bands import SubBands, bands_of
from fadeline.engine.rays.bundles import Model
from fadeline.engine.scenario.links.geometric import GeometricLink
from fadeline.engine.scenario.schema import Scenario


def _build(scenario: Scenario, link: GeometricLink) -> Model:
    if bands := bands_of(scenario, link):
        return SubBands([Geometric(scenario, link, offset_hz) for offset_hz in bands.centres_hz])
    return Geometric(scenario, link)


MODEL = _build
