"""The order of the reference of scenario keys. A table that has no section is listed under the key that holds it."""

from typing import NamedTuple

from fadeline.engine.scenario import change, origin, schema
from fadeline.engine.scenario.files import layout
from fadeline.engine.scenario.links import (
    cdl,
    geometric,
    laws,
    link,
    mirror,
    passing_train,
    ray_trace,
    relay,
    ris,
    scattering,
    sea,
    taps,
    vlc,
)
from fadeline.engine.scenario.nodes import antennas, groups, impairments, motion, node, orbit, ports, track
from fadeline.engine.scenario.pattern_files.keys import PatternFormat
from fadeline.engine.scenario.reading.table import Table


class Part(NamedTuple):
    lead: str
    table: type[Table]
    keys: str = ""
    """Which of the table's keys. By default, all that no other part has."""


INTRODUCTION = """\
# Scenario keys

The brackets give each key's default and unit. A key with no default is off, or worked out, unless it is required.
[Writing a scenario](../scenarios.md) shows how the keys fit together."""

_FLAWS = "frequency_offset_hz phase_noise clock iq_imbalance quantisation"
_LARGE_SCALE = " ".join([*scattering.LARGE_SCALE_KEYS.values(), "correlation"])

SECTIONS = {
    "Top level": [Part("", schema.Scenario)],
    "Origin": [Part("", origin.Origin)],
    "Server": [Part("Under `[server]`. See [the emulator](../emulator.md).", ports.Server)],
    "Timeline": [Part("Each `[[timeline]]` is one [change](../changes.md).", change.Change)],
    "Nodes": [
        Part("Each `[nodes.NAME]` is a radio. It may also have [levels](#levels) and [flaws](#flaws).", node.Node)
    ],
    "Groups": [Part("These make a node's table stand for [many nodes](../networks.md).", groups.Group)],
    "Levels": [Part("A node's part in a [link budget](../networks.md).", node.Node, "transmit receive")],
    "Noise": [Part("", impairments.Noise)],
    "Flaws": [Part("A node's [impairments](../impairments.md).", node.Node, _FLAWS)],
    "Ports": [
        Part("", ports.Port),
        Part("For an `input`:", ports.InputPort),
        Part("For an `output`:", ports.OutputPort),
    ],
    "Array": [Part("See [antennas](../antennas.md).", antennas.Array)],
    "Pattern format": [Part("", PatternFormat)],
    "Orientation": [Part("", antennas.Orientation)],
    "Shuttle": [Part("", motion.Shuttle)],
    "Waypoints": [Part("", motion.Route)],
    "Wander": [Part("", motion.Wandering)],
    "Track": [Part("A trajectory from [your own file](../files.md).", track.Track)],
    "Orbit": [
        Part("A [satellite's](../satellites.md) trajectory.", orbit.Orbiting),
        Part("A circular pass:", orbit.CircularPass),
        Part("A geostationary satellite:", orbit.Geostationary),
        Part("A real satellite, which needs an `origin`.", orbit.ElementSet),
    ],
    "Table layout": [Part("For a file whose header does not say.", layout.TableKeys)],
    "Links": [
        Part(
            "Each `[[links]]` is a one-way channel. It also takes the keys of its model, whose own values replace the"
            " defaults below. `identity` passes samples unchanged, and has no further keys.",
            link.Link,
        )
    ],
    "Geometric links": [Part("", geometric.GeometricLink)],
    "Surroundings": [
        Part(
            "For geometric links. `gain = \"relative\"` takes out the direct path's absorption and a building's loss at"
            " t = 0. Blockers act whatever `gain` says.",
            geometric.GeometricLink,
            "atmosphere rain indoor blockers tube",
        )
    ],
    "Sea": [Part("See [the sea](../sea.md).", sea.Sea)],
    "Large-scale parameters": [
        Part("These change slowly along a geometric link's route.", scattering.Scattering, _LARGE_SCALE),
        Part("A number fixes a parameter. A table draws it from a normal distribution:", laws.Distribution),
        Part("A mean, a deviation or a cluster's spread is a number, or a sum of these terms:", laws.Law),
    ],
    "Clusters": [
        Part("A cluster is a cloud of scatterers: see [the model](../model.md).", scattering.Scattering),
        Part("The shape of the clusters at one end:", scattering.ClusterShape),
    ],
    "Mirror": [Part("See [terahertz](../terahertz.md).", mirror.Mirror)],
    "Profiles": [Part("For taps and CDL: see [standard channels](../standard-channels.md).", taps.ProfileLink)],
    "Taps": [Part("", taps.TapLink)],
    "CDL": [Part("", cdl.ClusteredLink)],
    "Passing train": [Part("", passing_train.PassingTrainLink)],
    "Ray trace": [Part("", ray_trace.RayTraceLink)],
    "Transparent payload": [Part("", relay.RelayLink)],
    "RIS": [Part("See [surfaces](../ris.md).", ris.RisLink)],
    "Light": [Part("See [visible light](../vlc.md).", vlc.VlcLink)],
}
