"""The keys of a satellite's orbit."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr, field_validator, model_validator

from fadeline.engine.scenario.files.layout import TableKeys
from fadeline.engine.scenario.orbit_files.elements import Elements, check_tle
from fadeline.engine.scenario.orbit_files.reading import read_elements
from fadeline.engine.scenario.origin import Origin, scenario_origin
from fadeline.engine.scenario.reading.table import FilePath, Instant, ScenarioError, Table, mistake

LOWEST_ORBIT_M = 100e3

_HIGHEST_PASS_M = 10_000e3


class _AroundTheEarth(Table):
    """An orbit, with the scenario's origin if it depends on where on Earth that is."""

    _origin: Origin = PrivateAttr()

    @property
    def origin(self) -> Origin:
        return self._origin

    @property
    def needs_origin(self) -> str | None:
        """What an error calls it, if it does."""
        return None

    @model_validator(mode="after")
    def _take_origin(self) -> Self:
        if self.needs_origin and not hasattr(self, "_origin"):  # the check runs again wherever the table is used
            self._origin = scenario_origin(self.needs_origin)
        return self


class CircularPass(_AroundTheEarth):
    """A circular orbit, given by how its pass looks from the local origin. The satellite is rising at t = 0."""

    altitude_m: float = Field(ge=LOWEST_ORBIT_M, le=50_000e3)
    """The orbit's height, from 100 to 50,000 km."""

    max_elevation_deg: float = Field(default=90.0, gt=0, le=90)
    """The highest elevation, seen from `[0, 0, 0]`."""

    start_elevation_deg: float = Field(default=10.0, ge=-10, le=90)
    """The elevation at t = 0, while the satellite rises."""

    heading_deg: float = 0.0
    """The direction of travel at the highest point, from east towards north."""

    earth_turns: bool = False
    """Let the Earth turn beneath it. This needs an `origin`, and at most 10,000 km."""

    @property
    def needs_origin(self) -> str | None:
        return "earth_turns" if self.earth_turns else None

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if self.start_elevation_deg > self.max_elevation_deg:
            raise mistake(
                f"the pass never reaches {self.start_elevation_deg:g} degrees. Lower it, or raise max_elevation_deg",
                "start_elevation_deg",
            )
        if self.earth_turns and self.altitude_m > _HIGHEST_PASS_M:
            raise mistake(
                f"with earth_turns, a satellite above {_HIGHEST_PASS_M / 1e3:g} km need not rise and set. Give a tle",
                "altitude_m",
            )
        return self


class Geostationary(_AroundTheEarth):
    """A satellite that stands over the equator."""

    longitude_deg: float = Field(ge=-180, le=360)
    """Where it stands. East is positive."""

    @property
    def needs_origin(self) -> str:
        return "a geostationary orbit"


class ElementSet(_AroundTheEarth, TableKeys):
    """Mean elements, as a two-line element set (TLE) or from a file, and the instant that is t = 0."""

    tle: tuple[str, str] | None = None
    """A two-line element set, as text or a list of lines."""

    file: FilePath | None = None
    """Or a file of TLEs or OMMs."""

    satellite: str | None = None
    """Which one in the file, by name or catalogue number."""

    start_time: Instant
    """The date and time that is t = 0."""

    _elements: Elements = PrivateAttr()

    @property
    def elements(self) -> Elements:
        return self._elements

    @property
    def needs_origin(self) -> str:
        return "a TLE" if self.tle else "an orbit from a file"

    @model_validator(mode="after")
    def _read(self) -> Self:
        if hasattr(self, "_elements"):
            return self
        if self.tle:
            for key in sorted(self.model_fields_set - {"tle", "start_time"}):
                raise mistake("is for a file, in place of tle. Remove one of them", key)
            self._elements = Elements(self.tle[0][2:7].strip(), self.tle)
        elif self.file is None:
            raise mistake("missing. Add it, or a file", "tle")
        else:
            try:
                self._elements = read_elements(self.file, self.satellite, self.start_time, self.layout)
            except ScenarioError as error:
                raise mistake(str(error), "file") from None
        return self

    @field_validator("satellite", mode="before")
    @classmethod
    def _number_as_text(cls, satellite: Any) -> Any:
        return str(satellite) if type(satellite) is int else satellite

    @field_validator("tle", mode="before")
    @classmethod
    def _two_checked_lines(cls, tle: Any) -> list[str]:
        given = tle.splitlines() if isinstance(tle, str) else tle
        if not isinstance(given, list | tuple) or not all(isinstance(line, str) for line in given):
            raise mistake("should be the two lines of a TLE, as a list or as one text")
        lines = [line.replace("\xa0", " ").strip() for line in given if line.strip()]
        if len(lines) not in (2, 3):
            raise mistake(f"has {len(lines)} line(s). Give one satellite's two lines, with or without its name")
        try:
            check_tle(lines[-2:])
        except ScenarioError as error:
            raise mistake(str(error)) from None
        return lines[-2:]


def _orbit(table: Any) -> Any:
    if isinstance(table, Table):
        return table
    keys = table.keys() if isinstance(table, dict) else set()
    if "longitude_deg" in keys and len(keys) > 1:
        raise mistake("makes the orbit geostationary, which takes no other key. Remove it or them", "longitude_deg")
    if keys & {"longitude_deg", "longitude"}:
        return Geostationary.model_validate(table)
    return (ElementSet if keys & ElementSet.known_keys() else CircularPass).model_validate(table)


class Orbiting(Table):
    orbit: Annotated[CircularPass | ElementSet | Geostationary, BeforeValidator(_orbit)]
    """One of the three kinds below."""
