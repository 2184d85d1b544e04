"""From a link's keys to its model."""

from importlib import import_module

from fadeline.engine.models.offset import Offset
from fadeline.engine.rays.bundles import Model
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.schema import Scenario


def build_model(scenario: Scenario, link: Link) -> Model:
    model = import_module(f"fadeline.engine.models.{link.mechanism}").MODEL(scenario, link)
    return Offset(model, link.gain_offset_db) if link.gain_offset_db else model
