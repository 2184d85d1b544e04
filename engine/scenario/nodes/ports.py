"""The keys of sockets. The engine only checks them; the emulator opens them."""

import re
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from fadeline.engine.scenario.reading.surroundings import surroundings
from fadeline.engine.scenario.reading.table import Positive, Table, mistake, suggestion

_TCP = re.compile(r"tcp://(?P<host>[\w.*-]+|\[[0-9a-fA-F:.]+\]):(?P<port>\d{1,5}|\*)", re.ASCII)
_IPC = re.compile(r"ipc://[^\0\n]+")

RFSIMULATOR_LAYOUTS = "2 for OpenAirInterface v2.1 to 2025.w36, 3 for later ones to August 2026, 5 from September 2026"


def host_and_port(address: str) -> tuple[str, int] | None:
    """The parts of a TCP address, with port 0 for "any free port". None for any other address."""
    parts = _TCP.fullmatch(address)
    return (parts["host"], int(parts["port"].replace("*", "0"))) if parts else None


def _check_address(address: str) -> str:
    tcp = host_and_port(address)
    if tcp is None and not _IPC.fullmatch(address):
        raise mistake(f'{address!r:.80} is not an address. Write "tcp://127.0.0.1:5555" or "ipc:///tmp/name"')
    if tcp is not None and tcp[1] > 65535:
        raise mistake(f"port numbers end at 65535, not {tcp[1]}")
    return address


Address = Annotated[str, AfterValidator(_check_address)]
Located = Annotated[str, AfterValidator(lambda path, info: str(surroundings().locate(info.field_name, path)))]


class Curve(Table):
    """Paths of key files that `fadeline keys` made."""

    secret_key: Located
    """The emulator's `.key_secret` file."""

    allowed_keys: tuple[Located, ...] = Field(min_length=1)
    """The `.key` files of those who may connect."""


class Server(Table):
    control: Address = "tcp://127.0.0.1:5550"
    """Where the control socket binds."""

    telemetry: Address = "tcp://127.0.0.1:5551"
    """Where the telemetry socket binds."""

    metrics: Address | None = None
    """Where metrics and the health check are served."""

    telemetry_rate_hz: float = Field(default=10.0, ge=1e-3, le=1e3)
    """Reports for each second of samples."""

    paced: bool = False
    """Hold the output to the sample rate by the wall clock."""

    compensate_latency: bool = False
    """Take the emulator's latency out of the radios' round trip."""

    drain_s: float = Field(default=2.0, ge=0, le=3600)
    """How long samples under way have to get out after a stop."""

    allow_remote: bool = False
    """Allow binding beyond loopback."""

    start_sample: int = Field(default=0, ge=0, lt=2**52)
    """The channel's first sample, to resume an earlier run."""

    recordings: Located = "recordings"
    """The only folder that commands write to. The default lies in the working folder."""

    curve: Curve | None = None
    """Encrypts the sockets, with files from `fadeline keys`."""

    @field_validator("metrics")
    @classmethod
    def _is_tcp(cls, address: str | None) -> str | None:
        if address and not host_and_port(address):
            raise mistake('is served over HTTP. Write "tcp://127.0.0.1:5552"')
        return address


class Port(Table):
    SOCKETS: ClassVar[tuple[str, ...]]

    protocol: Literal["native", "raw", "rfsimulator"] = "native"
    """`"native"` blocks have a header, `"raw"` ones are bare samples, and `"rfsimulator"` is OpenAirInterface's
    radio."""

    socket: str
    """The kind of ZeroMQ socket at the emulator's end."""

    bind: tuple[Address, ...] = ()
    """A `tcp://` or `ipc://` address to listen on. Port 0 takes a free one. A raw port may list one for each
    antenna."""

    connect: tuple[Address, ...] = ()
    """Or an address to connect to."""

    format: Literal["cf32", "ci16"] = "cf32"
    """`"cf32"` is complex float32. A raw port may use `"ci16"`, with 32,767 for 1.0."""

    key: str = Field(default="", max_length=255)
    """GNU Radio's key frame, on raw `pub` and `sub` sockets."""

    tags: bool = False
    """Whether raw messages have GNU Radio's tag header."""

    gain_db: float = Field(default=0.0, ge=-300, le=300)
    """Applied as samples enter or leave. It cannot change during a run."""

    absent: Literal["wait", "silent"] = "wait"
    """While the radio is away, the others `"wait"`, or go on as if it were `"silent"`. Outputs follow their node's
    input."""

    @property
    def addresses(self) -> tuple[str, ...]:
        return self.bind or self.connect

    @property
    def is_for_radio(self) -> bool:
        """Whether its peer keeps one clock for both directions."""
        return self.protocol == "rfsimulator" or self.socket in ("req", "rep")

    @model_validator(mode="before")
    @classmethod
    def _fill_in_what_rfsimulator_fixes(cls, table: Any) -> Any:
        if not isinstance(table, dict) or table.get("protocol") != "rfsimulator":
            return table
        fixed = {"socket": "server" if table.get("bind") else "client", "format": "ci16"}
        for key, value in fixed.items():
            if table.get(key, value) != value:
                raise mistake("does not apply to rfsimulator, which is int16 over plain TCP. Remove it", key)
        return table | fixed

    @field_validator("bind", "connect", mode="before")
    @classmethod
    def _one_address_is_a_list_of_one(cls, addresses: Any) -> Any:
        return addresses if isinstance(addresses, list | tuple) else [_check_address(str(addresses))]

    @model_validator(mode="after")
    def _check_addresses(self) -> Self:
        is_shared = self.protocol == "rfsimulator" and isinstance(self, OutputPort) and not self.addresses
        if bool(self.bind) == bool(self.connect) and not is_shared:
            raise mistake('give either bind or connect, such as bind = "tcp://127.0.0.1:5555"')
        if self.protocol == "native" and len(self.addresses) > 1:
            raise mistake('a native port carries all antennas on one address. For one each, write protocol = "raw"')
        if self.protocol == "rfsimulator" and (len(self.addresses) > 1 or not all(map(host_and_port, self.addresses))):
            raise mistake('rfsimulator carries all antennas on one TCP address, such as "tcp://127.0.0.1:4043"')
        for tcp in filter(None, map(host_and_port, self.connect)):
            if tcp[0] == "*" or tcp[1] == 0:
                raise mistake("needs the peer's host and port; * and port 0 are for bind", "connect")
        return self

    @model_validator(mode="after")
    def _check_framing(self) -> Self:
        is_zeromq = self.protocol != "rfsimulator"
        if is_zeromq and self.socket not in self.SOCKETS:
            raise mistake(f"cannot be {self.socket!r:.40} here. {suggestion(self.socket, self.SOCKETS)}", "socket")
        for key, used in (("format", is_zeromq and self.format != "cf32"), ("key", self.key), ("tags", self.tags)):
            if used and self.protocol != "raw":
                raise mistake('is for raw ports. Write protocol = "raw"', key)
        if self.key and self.socket not in ("pub", "sub"):
            raise mistake(f'GNU Radio has keys on "pub" and "sub" sockets only, not on "{self.socket}"', "key")
        return self


class InputPort(Port):
    SOCKETS = ("pull", "sub", "req")

    socket: str = "pull"
    """The emulator's end: `"pull"`, `"sub"` or `"req"`."""

    layout: Literal[2, 3, 4, 5] | None = None
    """The version of rfsimulator's wire format. It is detected with `connect`, and required with `bind`."""

    mixing: Literal["formula", "table", "none"] = "formula"
    """Which of rfsimulator's ways of mixing antennas to undo."""

    @model_validator(mode="after")
    def _check_rfsimulator_keys(self) -> Self:
        for key in ("layout", "mixing"):
            if key in self.model_fields_set and self.protocol != "rfsimulator":
                raise mistake('is for protocol = "rfsimulator". Remove it', key)
        if self.socket == "server" and self.layout is None:
            raise mistake(f"missing, and a server has to speak first. Write {RFSIMULATOR_LAYOUTS}", "layout")
        return self


class CarriedChannel(Table):
    """The true channel that a native output sends with each block: on a grid of subcarriers, or else as taps."""

    every_samples: int = Field(ge=1, le=2**40)
    """The period with which the instants repeat, such as a slot. The first period starts at sample 0."""

    at_samples: tuple[Annotated[int, Field(ge=0)], ...] = Field(default=(0,), min_length=1, max_length=4096)
    """The instants within each period, rising, such as the middle of each symbol."""

    subcarriers: int | None = Field(default=None, ge=1, le=2**16)
    """The size of the grid, whose point k lies (k - subcarriers // 2) * spacing_hz from the carrier."""

    spacing_hz: Positive | None = None
    """The distance between the grid's points."""

    @property
    def offsets_hz(self) -> list[float]:
        count, spacing_hz = self.subcarriers or 0, self.spacing_hz or 0.0
        return [(point - count // 2) * spacing_hz for point in range(count)]

    @model_validator(mode="after")
    def _check_grid_and_instants(self) -> Self:
        if (self.subcarriers is None) != (self.spacing_hz is None):
            problem = "missing. A grid needs subcarriers and spacing_hz. For taps, give neither"
            raise mistake(problem, "spacing_hz" if self.subcarriers else "subcarriers")
        if any(later <= earlier for earlier, later in pairwise((*self.at_samples, self.every_samples))):
            raise mistake(f"must rise, and stay below every_samples = {self.every_samples}", "at_samples")
        return self


class OutputPort(Port):
    SOCKETS = ("pub", "push", "rep")

    socket: str = "pub"
    """The emulator's end: `"pub"`, `"push"` or `"rep"`."""

    fixed_point: bool = False
    """The radio converts to int16, so clip at full scale and count it."""

    channel: CarriedChannel | None = None
    """Sends the true channel with each block. For native outputs."""

    @model_validator(mode="after")
    def _check_channel(self) -> Self:
        if self.channel and self.protocol != "native":
            raise mistake('only native messages have room for it. Write protocol = "native"', "channel")
        return self


def with_return_path(outputs: tuple[OutputPort, ...], sent: InputPort | None) -> tuple[OutputPort, ...]:
    """A node's outputs, with the one that shares the connection of an rfsimulator input. Unless written, it is last."""
    own = [index for index, port in enumerate(outputs) if port.protocol == "rfsimulator"]
    if sent is None or sent.protocol != "rfsimulator":
        if own:
            raise mistake("one rfsimulator connection carries both directions. Write it as the node's input", own[0])
        return outputs
    if not own:
        return with_return_path((*outputs, OutputPort.model_validate({"protocol": "rfsimulator"})), sent)
    if len(own) > 1:
        raise mistake("a node has one rfsimulator connection. Give each radio a node of its own", own[1])
    index, shared = own[0], {key: getattr(sent, key) for key in ("bind", "connect", "absent")}
    for key, value in shared.items():
        if key in outputs[index].model_fields_set and getattr(outputs[index], key) != value:
            raise mistake("differs from the input's, whose connection it shares. Remove it", index, key)
    return (*outputs[:index], outputs[index].model_copy(update=shared | {"socket": sent.socket}), *outputs[index + 1 :])
