"""What every table of a scenario has in common: frozen, finite, and strict about its keys."""

import difflib
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator
from pydantic_core import PydanticCustomError

from fadeline.engine.scenario.reading.quantities import QuantityError, with_plain_numbers
from fadeline.engine.scenario.reading.surroundings import surroundings

Vector = tuple[float, float, float]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]


class ScenarioError(ValueError):
    """A scenario that cannot be read or run. The message names the file, the key and the fix."""


class ValidityWarning(UserWarning):
    """A setting lies outside the range for which its model was published."""


def mistake(problem: str, *key: str | int) -> PydanticCustomError:
    """An error for a validator to raise, about `key` inside the table that it checks."""
    return PydanticCustomError("mistake", "{problem}", {"problem": problem, "key": key})


def suggestion(word: str, known: Iterable[str]) -> str:
    """The closest of the known words, or else all of them, as a sentence."""
    choices = sorted(known)
    with_unit = [choice for choice in choices if choice.startswith(f"{word}_")]
    closest = difflib.get_close_matches(word.lower(), with_unit or choices, n=1, cutoff=0 if with_unit else 0.6)
    return f'Did you mean "{closest[0]}"?' if closest else f"Choose from: {', '.join(choices)}."


def _locate(written: Any, info: ValidationInfo) -> Path:
    if not isinstance(written, str | Path) or not str(written).strip() or not str(written).isprintable():
        raise mistake(f"should be a file's name; got {written!r:.60}. Write a path with backslashes in 'single quotes'")
    return surroundings().locate(info.field_name, str(written))


FilePath = Annotated[Path, BeforeValidator(_locate)]
"""A path, made absolute from the scenario file's folder. Whoever reads the file says so if it is missing."""


def _in_utc(given: Any) -> datetime:
    try:
        instant = given if isinstance(given, datetime) else datetime.fromisoformat(given)
        return instant.astimezone(UTC) if instant.tzinfo else instant.replace(tzinfo=UTC)
    except (TypeError, ValueError, OverflowError):
        raise mistake(f"should be a date and time, such as 2024-03-01T12:00:00Z; got {given!s:.40}") from None


Instant = Annotated[datetime, BeforeValidator(_in_utc)]
"""A date and time, which is in UTC unless it says otherwise."""


class Table(BaseModel):
    """A table of the scenario file."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    @cache
    def known_keys(cls) -> frozenset[str]:
        return frozenset(field.alias or name for name, field in cls.model_fields.items())

    @model_validator(mode="before")
    @classmethod
    def _check_keys_and_units(cls, table: Any) -> Any:
        if isinstance(table, dict):
            known = cls.known_keys()
            for key, value in table.items():
                if key not in known:
                    raise mistake(f"unknown key. {suggestion(str(key), known)}", key)
                if (
                    isinstance(value, bool)
                    and key in cls.model_fields
                    and cls.model_fields[key].annotation in (int, float)
                ):
                    raise mistake(f"should be a number; got {str(value).lower()}", key)
            try:
                return with_plain_numbers(table)
            except QuantityError as error:
                raise mistake(str(error), *error.key) from None
        return table
