"""The keys of a trajectory that is read from a file."""

from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import Field, PrivateAttr, model_validator

from fadeline.engine.scenario.origin import scenario_origin
from fadeline.engine.scenario.reading.table import FilePath, Instant, NonNegative, ScenarioError, Table, mistake

if TYPE_CHECKING:
    from fadeline.engine.scenario.track_files.reading import Course

Speed = Annotated[float, Field(ge=1e-6, le=1e5)]


class Track(Table):
    """A CSV or GPX file. It is read when the scenario is checked, so that its mistakes are the scenario's."""

    file: FilePath
    height_m: float | None = Field(default=None, ge=-1e9, le=1e9)
    smoothing_s: NonNegative | None = None
    start_time: Instant | None = None
    speed_mps: Speed | None = None
    loop: bool = False

    _course: Any = PrivateAttr(default=None)

    @property
    def course(self) -> "Course":
        return self._course

    @model_validator(mode="after")
    def _read(self) -> Self:
        from fadeline.engine.scenario.track_files import reading  # scipy.linalg is slow to import

        if self._course is not None:  # the check runs again wherever the table is used
            return self
        timed = self.speed_mps is None
        for key in ("smoothing_s", "start_time"):
            if not timed and getattr(self, key) is not None:
                raise mistake(f"speed_mps replaces the file's times. Remove {key} or speed_mps", key)
        try:
            fixes, origin = reading.read_fixes(self.file, timed=timed), None
            if fixes.geodetic:
                latitude, longitude, _ = fixes.places[0]
                start = f"latitude_deg = {latitude:.6f}, longitude_deg = {longitude:.6f}"
                origin = scenario_origin("a track of latitudes and longitudes", start)
            options = reading.Options(timed, self.loop, self.height_m, self.smoothing_s, self.start_time)
            self._course = reading.course_of(fixes, origin, options)
        except ScenarioError as error:
            raise mistake(str(error), "file") from None
        return self
