"""The keys of a link through a transparent payload."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator

from fadeline.engine.scenario.links.catalogue import resolve_link
from fadeline.engine.scenario.links.environment import Atmosphere, Rain
from fadeline.engine.scenario.links.geometric import GeometricLink
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.reading.table import Table, mistake, suggestion

_KEYS_OF_THE_WHOLE = ("from", "to", "gain", "carrier_hz", "both_ways", "return_carrier_hz", "threads")
_LEAST_FEEDER_HZ = 1e6


class Feeder(Table):
    """The leg between gateway and satellite: one path, between dishes that follow each other."""

    carrier_hz: float
    """Its carrier."""

    return_carrier_hz: float | None = None
    """Its carrier on the way back, if that differs."""

    delay: Literal["absolute", "excess"] = "absolute"
    """`"absolute"` keeps its delay, and `"excess"` takes it out."""

    doppler: Literal["absolute", "excess"] = "absolute"
    """Likewise `"absolute"` or `"excess"`. A UE expects this shift to be gone."""

    atmosphere: Atmosphere | None = None
    """Absorption on it, which needs `payload_gain_db`."""

    rain: Rain | None = None
    """Likewise."""

    @field_validator("carrier_hz", "return_carrier_hz")
    @classmethod
    def _check_unit(cls, carrier_hz: float | None) -> float | None:
        if carrier_hz is not None and carrier_hz < _LEAST_FEEDER_HZ:
            raise mistake(f"{carrier_hz:g} Hz is below 1 MHz. For 30 GHz write 30e9")
        return carrier_hz


class RelayLink(Link):
    """A feeder link and a service link in a row. The end with the role of a site is the gateway."""

    mechanism = "relay"

    satellite: str
    """The node that relays. Setting another during a run switches satellites."""

    feeder: Feeder
    """The leg between gateway and satellite."""

    service: GeometricLink
    """The leg to the terminal: any geometric model, with one sub-band."""

    payload_gain_db: float | None = Field(default=None, ge=-300, le=500)
    """The gain of the amplifier and both feeder dishes. By default it makes up the feeder's loss."""

    return_payload_gain_db: float | None = Field(default=None, ge=-300, le=500)
    """The same on the way back, if it differs."""

    reference_gain_db: float | None = None
    """As on a geometric link."""

    @field_validator("service", mode="plain")
    @classmethod
    def _resolve_service(cls, table: Any, info: ValidationInfo) -> GeometricLink:
        if not isinstance(table, dict):
            raise mistake('should be a table such as { model = "leo" }')
        for key in _KEYS_OF_THE_WHOLE:
            if key in table:
                raise mistake("this key belongs to the link as a whole. Move it there", key)
        service = resolve_link(table | {"from": "", "to": ""})  # its ends follow from the nodes' roles
        if not isinstance(service, GeometricLink):
            raise mistake(f'{service.model!r} has no geometry. Choose a model such as "free_space" or "leo"', "model")
        if service.sub_bands > 1:
            raise mistake("a payload is modelled at the carrier alone. Write sub_bands = 1", "sub_bands")
        return service

    def node_names(self) -> tuple[str, ...]:
        return self.source, self.target, self.satellite

    def gateway(self, nodes: Mapping[str, Node]) -> str:
        return self.source if nodes[self.source].role == "site" else self.target

    def service_link(self, nodes: Mapping[str, Node]) -> GeometricLink:
        """The service link on its own, in this link's direction, with nothing taken off its loss."""
        source, target = (self.satellite if nodes[end].role == "site" else end for end in (self.source, self.target))
        gain = "none" if self.gain == "none" else "absolute"
        keys = {"source": source, "target": target, "carrier_hz": self.carrier_hz, "gain": gain}
        return self.service.model_copy(update=keys)

    def turned(self) -> Self:
        feeder = self.feeder.model_copy(update={"carrier_hz": self.feeder.return_carrier_hz or self.feeder.carrier_hz})
        gain_db = self.payload_gain_db if self.return_payload_gain_db is None else self.return_payload_gain_db
        return super().turned().model_copy(update={"feeder": feeder, "payload_gain_db": gain_db})

    def mistakes(self, nodes: Mapping[str, Node]) -> Iterator[tuple[str, str]]:
        yield from self._idle_keys()
        if self.satellite not in nodes:
            yield "satellite", f"no node is named {self.satellite!r}. {suggestion(self.satellite, nodes)}"
        elif len(set(self.node_names())) < 3:
            yield "satellite", "from, to and satellite must be three different nodes"
        elif nodes[self.source].role == nodes[self.target].role:
            ends = f"{self.source!r} and {self.target!r}"
            yield "from", f'one end must be the gateway. Give role = "site" to exactly one of {ends}'
        else:
            gateway = self.gateway(nodes)
            streams, beams = nodes[gateway].array.antennas, nodes[self.satellite].array.antennas
            if streams != beams:
                counts = f"has {beams} antenna(s) and {gateway!r} has {streams}, but each stream feeds one antenna"
                yield "satellite", f"{counts}. Give both as many, or combine the satellite's with array.beam"
            yield from (("service", f"{key}: {problem}") for key, problem in self.service_link(nodes).mistakes(nodes))

    def _idle_keys(self) -> Iterator[tuple[str, str]]:
        if self.condition != "auto":
            yield "condition", "only the service link has one. Move it into service"
        if self.delay != "absolute":
            yield "delay", "each leg has its own. Move it into feeder, service or both"
        if not self.both_ways and self.feeder.return_carrier_hz:
            yield "feeder", "has a return_carrier_hz, but there is no return link. Add both_ways = true"
        if not self.both_ways and self.return_payload_gain_db is not None:
            yield "return_payload_gain_db", "there is no return link. Add both_ways = true"
        levelled = self.payload_gain_db is None and self.return_payload_gain_db is None
        if levelled and (self.feeder.rain or self.feeder.atmosphere):
            yield "feeder", "its weather has no effect while the payload makes up its loss. Add payload_gain_db"


LINK = RelayLink
