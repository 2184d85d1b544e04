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
    elevation_deg: float = 0.0
    track: bool = False
    weights: tuple[tuple[float, float], ...] | None = None

    @model_validator(mode="after")
    def _check_one_way(self) -> Self:
        if self.track + (self.weights is not None) + bool(self.azimuth_deg or self.elevation_deg) > 1:
            raise mistake("give angles, track = true or weights: one of them")
        return self


class Array(Table):
    """Elements lie in the node's y-z plane, centred on its position, and face along its x axis."""

    kind: Literal["ula", "upa"] = "ula"
    elements: Count = 1
    rows: Count = 1
    columns: Count = 1
    spacing_wavelengths: Positive = 0.5
    spacing_m: Positive | None = None
    axis: Literal["x", "y", "z"] = "y"
    subarrays: Count = 1
    subarray_gap_m: NonNegative = 0.0
    beam: Beam | None = None
    pattern: Literal["isotropic", "dipole", "sector"] = "isotropic"
    pattern_file: FilePath | None = None
    pattern_format: PatternFormat = PatternFormat()
    polarisation: Literal["vertical", "horizontal", "dual", "cross", "rhcp", "lhcp"] = "vertical"
    slant_deg: float = 0.0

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
    elevation_deg: float = 0.0
    roll_deg: float = 0.0
    spin_dps: Vector = (0.0, 0.0, 0.0)
    follow_heading: bool = False
    track: bool = False
