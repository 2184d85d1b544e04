"""A scenario's files in words: how each was understood, and a figure by which to tell whether that is right."""

from collections.abc import Iterator

import numpy as np

from fadeline.engine import Scenario
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.scenario.channel_files.taps_file import read_taps
from fadeline.engine.scenario.links.link import Link
from fadeline.engine.scenario.links.ray_trace import RayTraceLink
from fadeline.engine.scenario.links.taps import TapLink
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.nodes.orbit import ElementSet, Orbiting
from fadeline.engine.scenario.nodes.track import Track
from fadeline.engine.scenario.pattern_files.reading import read_pattern

_MOST_FILES = 6


def describe_files(scenario: Scenario, every: bool) -> Iterator[str]:
    """Keys that take the same from a file are described once."""
    users: dict[tuple[str, ...], list[str]] = {}
    for name, node in scenario.nodes.items():
        for key, lines in _of_node(node):
            users.setdefault(lines, []).append(f"nodes.{name}.{key}")
    for number, link in enumerate(scenario.links):
        if lines := _of_link(link):
            users.setdefault(lines, []).append(f"links[{number}]")
    for (file, *notes), keys in list(users.items())[: None if every else _MOST_FILES]:
        yield f"{keys[0]}{f' and {len(keys) - 1} more' * (len(keys) > 1)}: {file}"
        yield from (f"  {line}" for line in notes)
    if len(users) > _MOST_FILES and not every:
        yield f"and {len(users) - _MOST_FILES} more from files. --all lists each"


def _of_node(node: Node) -> Iterator[tuple[str, tuple[str, ...]]]:
    if isinstance(track := node.trajectory, Track):
        places_m, times_s = track.course.places_m, track.course.times_s
        length_m = np.linalg.norm(np.diff(places_m, axis=0), axis=1).sum()
        first_s, last_s = (0, length_m / (track.speed_mps or 1)) if times_s is None else times_s[[0, -1]]
        figures = (
            f"{length_m:.0f} m in {last_s - first_s:.1f} s, from t = {first_s:.1f} s; "
            f"top speed {trajectory_of(node).top_speed_mps:.1f} m/s; "
            f"{places_m[:, 2].min():.1f} to {places_m[:, 2].max():.1f} m high"
        )
        yield "trajectory", (track.file.name, *track.course.notes, figures)
    elif isinstance(track, Orbiting) and isinstance(orbit := track.orbit, ElementSet) and orbit.file:
        place_m = trajectory_of(node).position_m(np.zeros(1))[0]
        range_m = np.linalg.norm(place_m)
        elevation_deg = np.degrees(np.arcsin(place_m[2] / range_m))
        figures = f"at the start {range_m / 1e3:.0f} km from the origin, at an elevation of {elevation_deg:.1f} degrees"
        yield "trajectory.orbit", (orbit.file.name, *orbit.elements.notes, figures)
    if file := node.array.pattern_file:
        pattern = read_pattern(file, node.array.pattern_format)
        figures = "peak gain {:.2f} dBi at the file's azimuth {:g} and elevation {:g}".format(*pattern.peak)
        yield "array", (file.name, *pattern.notes, f"{figures}; mean over the sphere {pattern.mean_dbi:.1f} dBi")


def _of_link(link: Link) -> tuple[str, ...]:
    if isinstance(link, RayTraceLink):
        paths = link.paths()
        steps = (
            f"{paths.steps} steps over {(paths.steps - 1) / (link.step_rate_hz or 1):g} s"
            if paths.steps > 1
            else "1 step"
        )
        delays = f"delays of {paths.delay_s.min() * 1e9:.1f} to {paths.delay_s.max() * 1e9:.1f} ns"
        return link.file.name, paths.note, f"{steps}; mean gain {paths.power_db:.1f} dB; {delays}"
    if isinstance(link, TapLink) and link.file:
        taps = read_taps(link.file, link.layout)
        figures = f"{len(taps.delays_s)} tap(s), the last at {taps.delays_s[-1] * 1e9:.1f} ns; fading: {link.fading}"
        return link.file.name, *taps.notes, figures
    return ()
