"""Saying that a link is silent because its satellite is below the horizon."""

from collections.abc import Iterable, Iterator

from fadeline.engine.models.sights import Sight, first_time, hidden_text, sights_of, when
from fadeline.engine.network.advice import listed
from fadeline.engine.network.mesh import Mesh
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.reading.table import ScenarioError
from fadeline.engine.timeline.timeline import History, version_at

_DESCRIBED = 3


def _sights(history: History, sample_index: int) -> Iterator[Sight]:
    """Those that a link depends on at a sample."""
    version = version_at(history, sample_index)
    if version.start <= sample_index and isinstance(version.keys, Link):
        yield from sights_of(version.keys, version.channel.scenario.nodes)


def _all_sights(histories: Iterable[History], sample_index: int) -> Iterable[Sight]:
    return {sight[:2]: sight for history in histories for sight in _sights(history, sample_index)}.values()


class HorizonWatch:
    """Tells of satellites that set during a run. Those that are hidden at its start are left to `horizon_warnings`."""

    def __init__(self, mesh: Mesh, start: int) -> None:
        self._rate_hz = mesh.sample_rate_hz
        sights = _all_sights(mesh.timeline.histories.values(), start)
        self._hidden = {sight[:2] for sight in sights if sight.is_hidden(start / self._rate_hz)}

    def look(self, link: History, sample_index: int) -> Iterator[str]:
        t_s = sample_index / self._rate_hz
        for sight in _sights(link, sample_index):
            try:
                is_hidden = sight.is_hidden(t_s)
            except ScenarioError:  # an element set that has decayed is the channel's to report
                continue
            if not is_hidden:
                self._hidden.discard(sight[:2])
            elif sight[:2] not in self._hidden:
                self._hidden.add(sight[:2])
                yield (
                    f"nodes.{sight.satellite}: is below the horizon of {sight.observer} by {when(sight, t_s)},"
                    " so their link is silent"
                )


def horizon_warnings(mesh: Mesh, start: int, stop: int = 0, link: int | None = None) -> Iterator[str]:
    """For each satellite that is hidden at sample `start`, or that sets before `stop`: on one link, or on any."""
    start_s, stop_s = start / mesh.sample_rate_hz, stop / mesh.sample_rate_hz
    histories = mesh.timeline.histories.values() if link is None else [mesh.links[link].follower.history]
    hidden: dict[str, list[Sight]] = {}
    setting: dict[str, str] = {}
    for sight in _all_sights(histories, start):
        if sight.is_hidden(start_s):
            hidden.setdefault(sight.satellite, []).append(sight)
        elif (set_s := first_time(sight, lambda degrees: degrees <= 0, start_s, stop_s)) is not None:
            text = f"sets below the horizon of {sight.observer} at {when(sight, set_s)}, and their link falls silent"
            setting.setdefault(sight.satellite, f"nodes.{sight.satellite}: {text}")
    for sights in list(hidden.values())[:_DESCRIBED]:
        yield hidden_text(sights[0], listed([one.observer for one in sights]), start_s)
    if others := list(hidden)[_DESCRIBED:]:
        yield f"{listed([f'nodes.{name}' for name in others])}: below the horizon too"
    yield from setting.values()
