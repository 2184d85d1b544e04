"""What a SigMF metadata file says about its samples."""

import json
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, field_validator

from fadeline.engine import ScenarioError
from fadeline.engine.scenario.reading.errors import checking
from fadeline.engine.scenario.reading.table import mistake
from fadeline.offline.errors import UsageError
from fadeline.offline.recordings.sample_types import SampleType

MAX_METADATA_BYTES = 64 * 2**20

Index = Annotated[int, Field(ge=0, lt=2**63)]


def _core(name: str) -> str:
    return f"core:{name}"


class _Object(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, alias_generator=_core)


class Global(_Object):
    datatype: str
    sample_rate: float | None = Field(default=None, gt=0)
    num_channels: int = Field(default=1, ge=1)
    offset: Index = 0
    trailing_bytes: Index = 0
    dataset: str | None = None
    sha512: str | None = None
    metadata_only: bool = False

    @field_validator("datatype")
    @classmethod
    def _is_complex(cls, datatype: str) -> str:
        datatype = datatype.strip().lower()
        if SampleType.named(datatype):
            return datatype
        kind = "holds real samples, not IQ" if datatype.startswith("r") else "is not one of SigMF's"
        raise mistake(f"{datatype[:20]!r} {kind}. Use a complex type with its byte order, such as cf32_le or ci16_le")

    @field_validator("dataset")
    @classmethod
    def _is_beside_the_metadata(cls, name: str | None) -> str | None:
        return None if name is None else _file_name(name)

    @property
    def sample_type(self) -> SampleType:
        kind = SampleType.named(self.datatype)
        assert kind is not None
        return kind


class Capture(_Object):
    sample_start: Index = 0
    header_bytes: Index = 0
    global_index: Index | None = None
    frequency: float | None = None


class Metadata(BaseModel):
    overall: Global = Field(alias="global")
    captures: tuple[Capture, ...] = ()


class Stream(BaseModel):
    name: str

    @field_validator("name")
    @classmethod
    def _is_beside_the_collection(cls, name: str) -> str:
        return _file_name(name)


class Streams(_Object):
    streams: tuple[Stream, ...] = Field(min_length=1, max_length=4096)

    @field_validator("streams", mode="before")
    @classmethod
    def _from_pairs(cls, streams: Any) -> Any:
        """Before version 1.2, a stream was a pair of name and hash."""
        if not isinstance(streams, list):
            return streams
        return [{"name": stream[0]} if isinstance(stream, list) and stream else stream for stream in streams]


class Collection(BaseModel):
    collection: Streams


Document = TypeVar("Document", Metadata, Collection)


def parse(kind: type[Document], text: str, path: Path) -> Document:
    try:
        with checking(str(path)):
            return kind.model_validate(json.loads(text))
    except ScenarioError as error:
        raise UsageError(str(error)) from None
    except ValueError as error:
        raise UsageError(f"{path}: not valid JSON: {error!s:.200}.") from None
    except RecursionError:
        raise UsageError(f"{path}: lists or objects are nested too deeply.") from None


def _file_name(name: str) -> str:
    if not name.isprintable() or name in ("", ".", "..") or "/" in name or "\\" in name:
        raise mistake(f"should name a file in the same folder; got {name!r:.60}")
    return name
