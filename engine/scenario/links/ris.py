"""The keys of a link by way of a reconfigurable intelligent surface."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator

from fadeline.engine.scenario.links.catalogue import resolve_link
from fadeline.engine.scenario.links.geometric import GeometricLink
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.reading.table import mistake, suggestion

MAX_ELEMENT_PAIRS = 16_384

# Both hops are worked out towards the surface, which reciprocity allows, so that they have one shape.
_ENDS = {"to_surface": ("source", "surface"), "from_surface": ("target", "surface"), "direct": ("source", "target")}
_KEYS_OF_THE_WHOLE = ("from", "to", "gain", "delay", "carrier_hz", "both_ways", "return_carrier_hz")


class RisLink(Link):
    """Three geometric links and the phases that join two of them (6GPCM eq. 19)."""

    mechanism = "ris"

    surface: str
    """The node whose array is the surface."""

    to_surface: GeometricLink
    """The leg to it: any geometric model, with one sub-band."""

    from_surface: GeometricLink
    """The leg from it."""

    direct: GeometricLink | None
    """The way past it. `false` leaves that out."""

    phases_deg: tuple[float, ...] | None = None
    """A phase for each element, or one for all. By default they focus on the receiver."""

    phase_bits: int | None = Field(default=None, ge=1, le=16, strict=True)
    """Rounds the phases to this many bits."""

    update_interval_s: float = Field(default=0.1, ge=1e-4)
    """How often rounded phases are renewed. They glide to their new values."""

    reflection_loss_db: float = Field(default=0.0, ge=0, le=200)
    """The loss of each element."""

    reference_gain_db: float | None = None
    """As on a geometric link."""

    _forward_carrier_hz: float | None = PrivateAttr(default=None)  # of the link that this one is the return of

    @field_validator("to_surface", "from_surface", "direct", mode="plain")
    @classmethod
    def _resolve_hop(cls, table: Any, info: ValidationInfo) -> GeometricLink | None:
        if table is False and info.field_name == "direct":
            return None
        if not isinstance(table, dict):
            otherwise = ", or false for none" if info.field_name == "direct" else ""
            raise mistake(f'should be a table such as {{ model = "uma" }}{otherwise}')
        for key in _KEYS_OF_THE_WHOLE:
            if key in table:
                raise mistake("this key belongs to the link as a whole. Move it there", key)
        source, target = (info.data.get(end, end) for end in _ENDS[str(info.field_name)])
        hop = resolve_link(table | {"from": source, "to": target, "gain": "absolute"})
        if not isinstance(hop, GeometricLink):
            raise mistake(f'{hop.model!r} cannot be a hop. Choose a model such as "free_space" or "uma"', "model")
        if hop.sub_bands > 1:
            raise mistake("a surface's links are modelled at the carrier alone. Write sub_bands = 1", "sub_bands")
        return hop

    @field_validator("phases_deg", mode="before")
    @classmethod
    def _one_phase_is_a_list_of_one(cls, phases: Any) -> Any:
        return [phases] if isinstance(phases, int | float) and not isinstance(phases, bool) else phases

    def node_names(self) -> tuple[str, ...]:
        return self.source, self.target, self.surface

    @property
    def tuned_hz(self) -> float | None:
        """One surface has one setting, so a return link on another carrier meets the forward link's phases."""
        return self.carrier_hz if self.source == self.to_surface.source else self._forward_carrier_hz

    def turned(self) -> Self:
        turned = super().turned()
        turned._forward_carrier_hz = self.carrier_hz
        return turned

    def mistakes(self, nodes: Mapping[str, Node]) -> Iterator[tuple[str, str]]:
        if self.condition != "auto":
            yield "condition", "each hop has its own. Move it into to_surface, from_surface or direct"
        if self.surface not in nodes:
            yield "surface", f"no node is named {self.surface!r}. {suggestion(self.surface, nodes)}"
            return
        if len({self.source, self.target, self.surface}) < 3:
            yield "surface", "from, to and surface must be three different nodes"
        if nodes[self.surface].array.beam or nodes[self.surface].orientation.track:
            yield "surface", f"a surface is steered by its phases. Remove beam and track from {self.surface!r}"
        for end in (self.source, self.target):
            if self.direct and nodes[end].orientation.track:
                yield "direct", f"{end!r} cannot turn to both the surface and the other end. Use array.beam.track"
        elements = nodes[self.surface].array.antennas
        if self.phases_deg is not None and len(self.phases_deg) not in (1, elements):
            yield "phases_deg", f"{len(self.phases_deg)} phases for {elements} elements: give one each, or one for all"
        for end in (self.source, self.target):
            if elements * nodes[end].array.antennas > MAX_ELEMENT_PAIRS:
                product = f"{elements} elements times the {nodes[end].array.antennas} antennas of {end!r}"
                yield "surface", f"{product} are more than the limit of {MAX_ELEMENT_PAIRS}"
        for key in _ENDS:
            if (hop := getattr(self, key)) is not None:
                yield from ((key, f"{inner}: {problem}") for inner, problem in hop.mistakes(nodes))


LINK = RisLink
