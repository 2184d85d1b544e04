"""Physics and signal processing: no sockets, no event loop, no wall clock.

The names exported here are the engine's public interface. Everything else may change.
"""

from fadeline.engine.channel import Channel
from fadeline.engine.drops import drop_responses
from fadeline.engine.loading import link_scenario, load_scenario
from fadeline.engine.network.network import Network
from fadeline.engine.rays.snapshot import Rays
from fadeline.engine.scenario.reading.table import ScenarioError, ValidityWarning
from fadeline.engine.scenario.schema import Scenario
from fadeline.engine.version import __version__

__all__ = [
    "Channel",
    "Network",
    "Rays",
    "Scenario",
    "ScenarioError",
    "ValidityWarning",
    "__version__",
    "drop_responses",
    "link_scenario",
    "load_scenario",
]
