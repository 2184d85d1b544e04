"""The keys that tie the local coordinates to the Earth."""

from pydantic import Field, ValidationError

from fadeline.engine.scenario.reading.surroundings import surroundings
from fadeline.engine.scenario.reading.table import Table, mistake


class Origin(Table):
    """The place on Earth (WGS 84) of the local coordinates' zero."""

    latitude_deg: float = Field(ge=-90, le=90)
    """North is positive."""

    longitude_deg: float = Field(ge=-180, le=360)
    """East is positive."""

    height_m: float = Field(default=0.0, ge=-12e3, le=100e3)
    """The ground's height, which is taken off a track's heights."""


def scenario_origin(needed_by: str, example: str = "latitude_deg = 48.137, longitude_deg = 11.575") -> Origin:
    """The origin of the scenario being checked, for a validator that cannot do without."""
    table = surroundings().origin
    if table is None:
        raise mistake(
            f"{needed_by} needs to know where on Earth [0, 0, 0] is. "
            f"At the top of the scenario add, for example, origin = {{ {example} }}"
        )
    try:
        return Origin.model_validate(table)
    except ValidationError:
        raise mistake(f"{needed_by} needs a valid origin") from None
