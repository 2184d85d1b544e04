"""The keys of an antenna array and of the way it faces."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fadeline.engine.scenario.pattern_files.keys import PatternFormat
from fadeline.engine.scenario.reading.table import FilePath, NonNegative, Positive, Table, Vector, mistake

MAX_ANTENNAS = 4096

Count = Annotated[int, Field(ge=1, le=MAX_ANTENNAS)]


class Beam(Table):
    """Combines the elements of each polarisation into one stream: steered, following the other end, or by weights."""

    azimuth_deg: float = 0.0
    """Where it points, in the node's own axes."""

    elevation_deg: float = 0.0
    """Likewise, upwards."""

    track: bool = False
    """Or steer it at the link's other end."""

    weights: tuple[tuple[float, float], ...] | None = None
    """Or give `[real, imaginary]` for each element."""

    @model_validator(mode="after")
    def _check_one_way(self) -> Self:
        if self.track + (self.weights is not None) + bool(self.azimuth_deg or self.elevation_deg) > 1:
            raise mistake("give angles, track = true or weights: one of them")
        return self


class Array(Table):
    """Elements lie in the node's y-z plane, centred on its position, and face along its x axis."""

    kind: Literal["ula", "upa"] = "ula"
    """`"ula"` is a line of `elements`, and `"upa"` a panel of `rows` and `columns`."""

    elements: Count = 1
    """How many are in the line."""

    rows: Count = 1
    """The panel's height in elements."""

    columns: Count = 1
    """Its width in elements."""

    spacing_wavelengths: Positive = 0.5
    """The distance between elements, at the scenario's carrier."""

    spacing_m: Positive | None = None
    """Or that distance in metres."""

    axis: Literal["x", "y", "z"] = "y"
    """The node's axis along which a row runs."""

    subarrays: Count = 1
    """Cuts each row into this many equal parts."""

    subarray_gap_m: NonNegative = 0.0
    """The extra distance between those parts."""

    beam: Beam | None = None
    """Combines the elements into one stream for each polarisation."""

    pattern: Literal["isotropic", "dipole", "sector"] = "isotropic"
    """`"isotropic"`, a half-wave `"dipole"`, or the `"sector"` of TR 38.901 table 7.3-1."""

    pattern_file: FilePath | None = None
    """Or a table of gains, or a Planet, CST or HFSS file."""

    pattern_format: PatternFormat = PatternFormat()
    """How to read that file."""

    polarisation: Literal["vertical", "horizontal", "dual", "cross", "rhcp", "lhcp"] = "vertical"
    """`"vertical"`, `"horizontal"`, `"rhcp"` or `"lhcp"`. `"dual"` (0°, 90°) and `"cross"` (±45°) put two antennas at
    each place."""

    slant_deg: float = 0.0
    """Added to the polarisation's angle."""

    @property
    def antennas(self) -> int:
        """How many sample streams the array has: dual and cross polarisation put two at each position."""
        places = 1 if self.beam else self.elements * self.rows * self.columns
        return places * (2 if self.polarisation in ("dual", "cross") else 1)

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if self.kind == "upa" and self.elements > 1:
            raise mistake('a "upa" takes rows and columns instead', "elements")
        if self.kind == "ula" and self.rows * self.columns > 1:
            raise mistake('a "ula" takes elements. For rows and columns write kind = "upa"', "kind")
        if {"spacing_m", "spacing_wavelengths"} <= self.model_fields_set:
            raise mistake("give spacing_m or spacing_wavelengths, not both", "spacing_m")
        if self.pattern_file and self.pattern != "isotropic":
            raise mistake("give pattern or pattern_file, not both", "pattern_file")
        if self.pattern_format.model_fields_set and not self.pattern_file:
            raise mistake("describes a pattern_file. Add one, or remove this", "pattern_format")
        if self.pattern == "dipole" and self.polarisation in ("rhcp", "lhcp"):
            raise mistake("a dipole is linearly polarised. Choose another pattern or polarisation", "polarisation")
        if self.kind == "upa" and self.axis == "z":
            raise mistake('the rows of a "upa" are already stacked along z. Choose "x" or "y"', "axis")
        if self.elements * self.columns % self.subarrays:
            raise mistake(f"must divide the {self.elements * self.columns} elements of a row", "subarrays")
        places = self.elements * self.rows * self.columns
        if self.beam and self.beam.weights is not None and len(self.beam.weights) != places:
            raise mistake(f"give one [real, imaginary] for each of the {places} elements", "beam", "weights")
        if max(self.antennas, places) > MAX_ANTENNAS:
            raise mistake(f"{max(self.antennas, places)} antennas are more than the limit of {MAX_ANTENNAS}")
        return self


class Orientation(Table):
    """Turns the node's x axis from east: azimuth towards north, elevation upwards, then roll about that axis."""

    azimuth_deg: float = 0.0
    """Where the node faces, from east towards north."""

    elevation_deg: float = 0.0
    """A downtilt is negative."""

    roll_deg: float = 0.0
    """The turn about that direction."""

    spin_dps: Vector = (0.0, 0.0, 0.0)
    """How fast those three angles change."""

    follow_heading: bool = False
    """Count the angles from the direction of travel."""

    track: bool = False
    """Then turn, the shortest way, to face the link's other end."""
