"""The keys that every link has."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.reading.overrides import overlay
from fadeline.engine.scenario.reading.table import Positive, Table, mistake


class Link(Table):
    """A one-way channel between two nodes."""

    mechanism: ClassVar[str]
    """The name of its module in `fadeline.engine.scenario.links` and in `fadeline.engine.models`."""

    source: str = Field(alias="from")
    """The node that transmits, or a group or pattern of names."""

    target: str = Field(alias="to")
    """The same for the receiver."""

    model: str
    """The channel model. The sections below list them."""

    condition: Literal["los", "nlos", "auto"] = "auto"
    """`"los"` keeps a line of sight, `"nlos"` never has one, and `"auto"` changes along the way. Standard channels
    ignore it."""

    gain: Literal["relative", "absolute", "none"] = "relative"
    """`"relative"` starts at 0 dB, `"absolute"` is the true loss, and `"none"` is fading alone. A link budget makes it
    `"absolute"`."""

    gain_offset_db: float = Field(default=0.0, ge=-300, le=300)
    """Added to the link's gain."""

    delay: Literal["absolute", "excess"] = "absolute"
    """`"absolute"` is the true time of flight. `"excess"` takes out the direct path's delay, and keeps its Doppler
    shift."""

    threads: int = Field(default=1, ge=1, le=64)
    """Shares the transmit antennas among threads. Worth it from about eight antennas."""

    carrier_hz: Positive | None = None
    """This link's own carrier. Arrays keep their size in metres."""

    both_ways: bool = False
    """Adds the reciprocal link. These are numbered after all the written links."""

    return_carrier_hz: Positive | None = None
    """That link's carrier, if it differs."""

    @model_validator(mode="after")
    def _check_return(self) -> Self:
        if self.return_carrier_hz and not self.both_ways:
            raise mistake("there is no return link. Add both_ways = true", "return_carrier_hz")
        return self

    @property
    def has_loss(self) -> bool:
        """Whether its model works out a loss of its own."""
        return "reference_gain_db" in type(self).model_fields

    def node_names(self) -> tuple[str, ...]:
        """The nodes that its channel depends on."""
        return self.source, self.target

    def mistakes(self, nodes: Mapping[str, Node]) -> Iterator[tuple[str, str]]:
        """`(key, problem)` for whatever does not fit the scenario's nodes. Both ends are known to exist."""
        return iter(())

    def turned(self) -> Self:
        """The return link of `both_ways`."""
        ends = {"source": self.target, "target": self.source}
        return self.model_copy(update=ends | {"carrier_hz": self.return_carrier_hz or self.carrier_hz})

    @classmethod
    def with_defaults(cls, defaults: dict[str, Any], table: dict[str, Any]) -> dict[str, Any]:
        """The link's table laid over its model's parameters."""
        return overlay(defaults, table)

    @classmethod
    def resolve(cls, defaults: dict[str, Any], table: dict[str, Any]) -> Self:
        return cls.model_validate(cls.with_defaults(defaults, table))
