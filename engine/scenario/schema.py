"""The top-level keys of a scenario, and the checks that span its tables."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PlainValidator, PrivateAttr, field_validator, model_validator

from fadeline.engine.scenario.change import Change
from fadeline.engine.scenario.links.catalogue import resolve_link
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.nodes.motion import Origin
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.nodes.ports import Server
from fadeline.engine.scenario.reading.surroundings import surroundings
from fadeline.engine.scenario.reading.table import Positive, ScenarioError, Table, mistake, suggestion

FORMAT_VERSION = 1
MAX_ANTENNA_PAIRS = 2**14


class Scenario(Table):
    """A checked, frozen scenario. `load_scenario` makes one."""

    version: int = Field(default=FORMAT_VERSION, ge=1)
    seed: int = Field(default=1, ge=0, lt=2**64)
    carrier_hz: Positive
    sample_rate_hz: Positive
    accuracy_db: float = Field(default=-60.0, ge=-90, le=-20)
    passband: float = Field(default=0.4, ge=0.05, le=0.49)
    origin: Origin | None = None
    server: Server = Server()
    nodes: dict[str, Node] = Field(min_length=1)
    links: tuple[Annotated[Link, PlainValidator(resolve_link)], ...] = Field(min_length=1)
    timeline: tuple[Change, ...] = ()

    _document: dict[str, Any] = PrivateAttr(default_factory=dict)
    _folder: Path = PrivateAttr(default_factory=lambda: surroundings().folder.absolute())

    def __eq__(self, other: object) -> bool:
        """Equal keys, wherever the files lie."""
        return isinstance(other, Scenario) and dict(self) == dict(other)

    @field_validator("links")
    @classmethod
    def _add_return_links(cls, links: tuple[Link, ...]) -> tuple[Link, ...]:
        return (*links, *(link.turned() for link in links if link.both_ways))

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

    @model_validator(mode="after")
    def _check_impairments(self) -> Self:
        for name, node in self.nodes.items():
            if abs(node.frequency_offset_hz) > self.sample_rate_hz / 2:
                raise mistake("is more than half the sample rate. Lower it", "nodes", name, "frequency_offset_hz")
            if node.noise and (node.noise.bandwidth_hz or 0) > self.sample_rate_hz:
                raise mistake("is more than the sample rate. Lower it", "nodes", name, "noise", "bandwidth_hz")
        return self

    @model_validator(mode="after")
    def _check_link_ends(self) -> Self:
        for index, link in enumerate(self.links):
            for key, name in (("from", link.source), ("to", link.target)):
                if name not in self.nodes:
                    raise mistake(f"no node is named {name!r}. {suggestion(name, self.nodes)}", "links", index, key)
            if math.prod(self.nodes[name].array.antennas for name in (link.source, link.target)) > MAX_ANTENNA_PAIRS:
                problem = f"more antenna pairs than the limit of {MAX_ANTENNA_PAIRS}. Use fewer, or array.beam"
                raise mistake(problem, "links", index)
            for key, problem in link.mistakes(self.nodes):
                raise mistake(problem, "links", index, key)
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _check_timeline(cls, document: Any, check: Callable[[Any], Self]) -> Self:
        scenario = check(document)
        if scenario.timeline and isinstance(document, dict):
            from fadeline.engine.live.timeline import Timeline  # it checks each later scenario with this class

            scenario._document = surroundings().anchored(document)
            try:
                Timeline.of(scenario)
            except ScenarioError as error:
                raise mistake(str(error)) from None
        return scenario
