"""The keys of a trajectory that is read from a file."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from fadeline.engine.scenario.files.layout import TableKeys
from fadeline.engine.scenario.origin import scenario_origin
from fadeline.engine.scenario.reading.table import FilePath, Instant, NonNegative, ScenarioError, mistake
from fadeline.engine.scenario.track_files.fixes import Wanted

if TYPE_CHECKING:
    from fadeline.engine.scenario.track_files.reading import Course

Speed = Annotated[float, Field(ge=1e-6, le=1e5)]


class Track(TableKeys):
    """A log or a simulator's file. It is read when the scenario is checked, so that its mistakes are the scenario's."""

    file: FilePath
    """A table, GPX, NMEA, KML, SUMO or ns-2 file."""

    height_m: float | None = Field(default=None, ge=-1e9, le=1e9)
    """A constant height above the ground, in place of the file's."""

    smoothing_s: NonNegative | None = None
    """Smooths jitter over this time. By default it is fitted for degrees, and 0 for metres."""

    start_time: Instant | None = None
    """The date and time that is t = 0. By default, that of the first usable position."""

    start_s: float | None = None
    """Or the second of the file that is t = 0."""

    speed_mps: Speed | None = None
    """A constant speed, in place of the file's times."""

    loop: bool = False
    """Repeat for ever. A timed loop must end where it starts."""

    vehicle: str | None = None
    """Which of several: a name, `"#3"` for the third, or `"*"` for one to each member of a group."""

    axes: Literal["enu", "ned"] | None = None
    """`"ned"` if x, y and z are north, east and down. The default is `"enu"`."""

    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, where the dates leave it open."""

    repeated_positions: Literal["stale", "standing"] | None = None
    """`"stale"` leaves out every repeated position, and `"standing"` none. By default it is judged from the log."""

    bad_fixes: Literal["drop", "keep"] | None = None
    """Whether to `"drop"` or `"keep"` fixes far off the track. By default only those in degrees are dropped."""

    _course: Any = PrivateAttr(default=None)

    @property
    def course(self) -> "Course":
        return self._course

    @field_validator("vehicle", mode="before")
    @classmethod
    def _name_of_one(cls, vehicle: Any) -> Any:
        if vehicle == "*":
            raise mistake('"*" gives each member of a group its own vehicle. Add a count to the node, or name one')
        return str(vehicle) if type(vehicle) is int else vehicle

    @model_validator(mode="after")
    def _read(self) -> Self:
        from fadeline.engine.scenario.track_files import reading  # scipy.linalg is slow to import

        if self._course is not None:  # the check runs again wherever the table is used
            return self
        timed = self.speed_mps is None
        for key in ("smoothing_s", "start_time", "start_s", "repeated_positions", "bad_fixes"):
            if not timed and getattr(self, key) is not None:
                raise mistake(f"speed_mps replaces the file's times. Remove {key} or speed_mps", key)
        if self.start_time is not None and self.start_s is not None:
            raise mistake("give start_time or start_s, not both", "start_s")
        try:
            wanted = Wanted(timed, self.height_m is None, self.layout, self.axes, self.date_order)
            fixes, origin = reading.read_fixes(self.file, wanted), None
            if fixes.geodetic:
                latitude, longitude, _ = fixes.places[0]
                start = f"latitude_deg = {latitude:.6f}, longitude_deg = {longitude:.6f}"
                origin = scenario_origin("a track of latitudes and longitudes", start)
            options = reading.Options(timed, *(getattr(self, key) for key in reading.Options._fields[1:]))
            self._course = reading.course_of(fixes, origin, options)
        except ScenarioError as error:
            raise mistake(str(error), "file") from None
        return self
