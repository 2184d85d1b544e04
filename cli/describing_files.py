"""A scenario's files in words: how each was understood, and a figure by which to tell whether that is right."""

from collections.abc import Iterator

import numpy as np

from fadeline.engine import Scenario
from fadeline.engine.nodes.trajectories.building import trajectory_of
from fadeline.engine.scenario.nodes.node import Node
from fadeline.engine.scenario.nodes.track import Track
from fadeline.engine.scenario.pattern_files.reading import read_pattern

_MOST_FILES = 6


def describe_files(scenario: Scenario, every: bool) -> Iterator[str]:
    """Keys that take the same from a file are described once."""
    users: dict[tuple[str, ...], list[str]] = {}
    for name, node in scenario.nodes.items():
        for key, lines in _of_node(node):
            users.setdefault(lines, []).append(f"nodes.{name}.{key}")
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
    if file := node.array.pattern_file:
        pattern = read_pattern(file, node.array.pattern_format)
        figures = "peak gain {:.2f} dBi at the file's azimuth {:g} and elevation {:g}".format(*pattern.peak)
        yield "array", (file.name, *pattern.notes, f"{figures}; mean over the sphere {pattern.mean_dbi:.1f} dBi")
