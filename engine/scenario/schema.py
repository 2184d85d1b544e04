"""The top-level keys of a scenario, and the checks that span its tables."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, PrivateAttr, ValidationInfo, field_validator, model_validator

from fadeline.engine.arguments import checked_integer, wrong_type
from fadeline.engine.scenario.change import Change
from fadeline.engine.scenario.links.catalogue import resolve_link
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.nodes.ports import Server
from fadeline.engine.scenario.origin import Origin
from fadeline.engine.scenario.reading.errors import Place
from fadeline.engine.scenario.reading.surroundings import surroundings
from fadeline.engine.scenario.reading.table import Positive, Table, mistake, suggestion

FORMAT_VERSION = 1
MAX_ANTENNA_PAIRS = 2**14


class Settings(Table):
    """The keys that hold for all nodes and links."""

    version: int = Field(default=FORMAT_VERSION, ge=1)
    """The format's version. Later releases read earlier ones."""

    seed: int = Field(default=1, ge=0, lt=2**64)
    """Chooses all that is random. The same seed gives the same samples."""

    carrier_hz: Positive
    """The centre frequency."""

    sample_rate_hz: Positive
    """The sample rate of every node."""

    accuracy_db: float = Field(default=-60.0, ge=-90, le=-20)
    """The filter's largest error against the exact channel, from -90 to -20."""

    passband: float = Field(default=0.4, ge=0.05, le=0.49)
    """That accuracy holds this share of the sample rate either side of the carrier. At most 0.49."""

    origin: Origin | None = None
    """Where `[0, 0, 0]` lies on Earth, for GPS tracks and real orbits."""

    server: Server = Server()
    """How `fadeline serve` runs."""

    @field_validator("version")
    @classmethod
    def _check_version(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise mistake(f"this Fadeline reads versions up to {FORMAT_VERSION}, not {version}. Upgrade Fadeline")
        return version

    @model_validator(mode="after")
    def _check_carrier(self) -> Self:
        if self.carrier_hz < self.sample_rate_hz:
            unit, exponent = ("GHz", 9) if self.carrier_hz < 400 else ("MHz", 6)
            fix = f"For {self.carrier_hz:g} {unit} write {self.carrier_hz:g}e{exponent}"
            hint = fix if self.carrier_hz < 1e5 else "Raise it, or lower sample_rate_hz"
            raise mistake(f"carrier_hz = {self.carrier_hz:g} is below the sample rate. {hint}")
        if self.sample_rate_hz < 1e3:
            rate = f"{self.sample_rate_hz:g}"
            raise mistake(f"sample_rate_hz = {rate} is below 1 kHz. For {rate} MS/s write {rate}e6")
        return self


class Defaults(Table):
    """Keys for every node and every link that does not give its own."""

    nodes: dict[str, Any] = Field(default_factory=dict)
    """Keys for every node that does not give its own."""

    links: dict[str, Any] = Field(default_factory=dict)
    """The same for links."""


class Scenario(Settings):
    """A checked, frozen scenario, with every group spelt out into its nodes and links. `load_scenario` makes one."""

    defaults: Defaults = Defaults()
    """Keys that many tables share."""

    nodes: dict[str, Node] = Field(min_length=1)
    """The radios, by name."""

    links: tuple[Annotated[Link, PlainValidator(resolve_link)], ...] = Field(min_length=1)
    """The channels between them."""

    timeline: tuple[Change, ...] = ()
    """Changes during the run."""

    _document: dict[str, Any] = PrivateAttr(default_factory=dict)
    _folder: Path = PrivateAttr(default_factory=lambda: surroundings().folder.absolute())

    # A run makes a link's model anew for each change. These say from when on it holds, what its nodes were before any
    # change, and what has been warned of.
    _since_s: float = PrivateAttr(default=0.0)
    _first_nodes: dict[str, Node] = PrivateAttr(default_factory=dict)
    _warned: set[object] | None = PrivateAttr(default=None)

    def __eq__(self, other: object) -> bool:
        """Equal keys, wherever the files lie."""
        return isinstance(other, Scenario) and dict(self) == dict(other)

    @field_validator("links")
    @classmethod
    def _fit_links_to_nodes(cls, links: tuple[Link, ...], info: ValidationInfo) -> tuple[Link, ...]:
        """Return links come after all the written ones."""
        if (nodes := info.data.get("nodes")) is None:
            return links
        written = [fitted(link, nodes, (index,)) for index, link in enumerate(links)]
        return *written, *(fitted(link.turned(), nodes, (at,)) for at, link in enumerate(links) if link.both_ways)

    @model_validator(mode="after")
    def _check_nodes(self) -> Self:
        for name, node in self.nodes.items():
            check_node(node, self.sample_rate_hz, ("nodes", name))
        return self


def checked_scenario(scenario: object) -> Scenario:
    """An argument of the public interface."""
    if not isinstance(scenario, Scenario):
        source = repr(scenario) if isinstance(scenario, str) and len(scenario) < 60 else "..."
        raise wrong_type("scenario", scenario, f"a Scenario. Make one with load_scenario({source})")
    return scenario


def checked_link(scenario: Scenario, link: int) -> Link:
    """The link that two arguments of the public interface name."""
    links = checked_scenario(scenario).links
    if not 0 <= checked_integer("link", link, "a link's number in the scenario, counted from 0") < len(links):
        raise ValueError(f"link = {link}, but the scenario's links are numbered 0 to {len(links) - 1}.")
    return links[link]


def check_node(node: Node, sample_rate_hz: float, place: Place = ()) -> None:
    if abs(node.frequency_offset_hz) > sample_rate_hz / 2:
        raise mistake("is more than half the sample rate. Lower it", *place, "frequency_offset_hz")
    if node.noise and (node.noise.bandwidth_hz or 0) > sample_rate_hz:
        raise mistake("is more than the sample rate. Lower it", *place, "noise", "bandwidth_hz")
    for index, port in enumerate(node.output):
        if (
            port.channel
            and (width_hz := (port.channel.subcarriers or 0) * (port.channel.spacing_hz or 0)) > sample_rate_hz
        ):
            problem = f"the grid is {width_hz:g} Hz wide, which is more than the sample rate. Lower it or spacing_hz"
            raise mistake(problem, *place, "output", index, "channel", "subcarriers")


def fitted(link: Link, nodes: Mapping[str, Node], place: Place = ()) -> Link:
    """Check a link against its nodes. Between a `transmit` and a `receive` it carries its true loss."""
    for key, name in (("from", link.source), ("to", link.target)):
        if name not in nodes:
            raise mistake(f"no node is named {name!r}. {suggestion(name, nodes)}", *place, key)
    source, target = nodes[link.source], nodes[link.target]
    if math.prod((source.array.antennas, target.array.antennas)) > MAX_ANTENNA_PAIRS:
        raise mistake(f"more antenna pairs than the limit of {MAX_ANTENNA_PAIRS}. Use fewer, or array.beam", *place)
    for key, problem in link.mistakes(nodes):
        raise mistake(problem, *place, key)
    if not (source.transmit and target.receive):
        return link
    budget = f"{link.source!r} has transmit and {link.target!r} has receive, so the link carries its true loss"
    if "gain" in link.model_fields_set and link.gain != "absolute":
        raise mistake(f"{budget}. Remove gain, and use gain_offset_db for any further gain", *place, "gain")
    if not link.has_loss and "gain_offset_db" not in link.model_fields_set:
        problem = f"missing. {budget}, but {link.model} has none of its own. For 100 dB write gain_offset_db = -100"
        raise mistake(problem, *place, "gain_offset_db")
    return link.model_copy(update={"gain": "absolute"})
