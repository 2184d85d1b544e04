"""The keys of sockets. The engine only checks them; the emulator opens them."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from fadeline.engine.scenario.reading.surroundings import surroundings
from fadeline.engine.scenario.reading.table import Table, mistake

_TCP = re.compile(r"tcp://(?P<host>[\w.*-]+|\[[0-9a-fA-F:.]+\]):(?P<port>\d{1,5}|\*)", re.ASCII)
_IPC = re.compile(r"ipc://[^\0\n]+")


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
    allowed_keys: tuple[Located, ...] = Field(min_length=1)


class Server(Table):
    control: Address = "tcp://127.0.0.1:5550"
    telemetry: Address = "tcp://127.0.0.1:5551"
    telemetry_rate_hz: float = Field(default=10.0, ge=1e-3, le=1e3)
    paced: bool = False
    compensate_latency: bool = False
    drain_s: float = Field(default=2.0, ge=0, le=3600)
    allow_remote: bool = False
    start_sample: int = Field(default=0, ge=0, lt=2**52)
    recordings: Located = "recordings"
    curve: Curve | None = None


class Port(Table):
    protocol: Literal["native", "raw"] = "native"
    socket: str
    bind: tuple[Address, ...] = ()
    connect: tuple[Address, ...] = ()
    format: Literal["cf32", "ci16"] = "cf32"
    key: str = Field(default="", max_length=255)
    tags: bool = False
    gain_db: float = Field(default=0.0, ge=-300, le=300)
    absent: Literal["wait", "silent"] = "wait"

    @property
    def addresses(self) -> tuple[str, ...]:
        return self.bind or self.connect

    @field_validator("bind", "connect", mode="before")
    @classmethod
    def _one_address_is_a_list_of_one(cls, addresses: Any) -> Any:
        return addresses if isinstance(addresses, list | tuple) else [_check_address(str(addresses))]

    @model_validator(mode="after")
    def _check_addresses(self) -> Self:
        if bool(self.bind) == bool(self.connect):
            raise mistake('give either bind or connect, such as bind = "tcp://127.0.0.1:5555"')
        if self.protocol == "native" and len(self.addresses) > 1:
            raise mistake('a native port carries all antennas on one address. For one each, write protocol = "raw"')
        for tcp in filter(None, map(host_and_port, self.connect)):
            if tcp[0] == "*" or tcp[1] == 0:
                raise mistake("needs the peer's host and port; * and port 0 are for bind", "connect")
        return self

    @model_validator(mode="after")
    def _check_framing(self) -> Self:
        for key, used in (("format", self.format != "cf32"), ("key", self.key), ("tags", self.tags)):
            if used and self.protocol != "raw":
                raise mistake('is for raw ports. Write protocol = "raw"', key)
        if self.key and self.socket not in ("pub", "sub"):
            raise mistake(f'GNU Radio has keys on "pub" and "sub" sockets only, not on "{self.socket}"', "key")
        return self


class InputPort(Port):
    socket: Literal["pull", "sub", "req"] = "pull"


class OutputPort(Port):
    socket: Literal["pub", "push", "rep"] = "pub"
    fixed_point: bool = False
