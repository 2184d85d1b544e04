"""An export of rays as the examples that Sionna's `CIRDataset` takes. Neither Sionna nor PyTorch is imported."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from fadeline.engine.numerics.arrays import Integers, Samples, Singles
from fadeline.engine.scenario.reading.extras import require
from fadeline.engine.statistics.ensemble import ray_names
from fadeline.offline.export.layout import FORMAT, NO_RAY, VERSION


class SionnaExamples:
    """Cuts an export into examples of `time_steps` snapshots, for `CIRDataset(examples, batch, **examples.sizes)`.

    Sionna has one delay for a path, so each ray's is that of its first snapshot, averaged over the antennas by
    power. The gains keep every antenna's and instant's exact carrier phase. With `normalise_delays`, an example's
    earliest path has a delay of 0, as in Sionna's own models.
    """

    def __init__(self, path: str | os.PathLike[str], time_steps: int = 1, *, normalise_delays: bool = True) -> None:
        self._path, self._time_steps, self._normalise_delays = path, time_steps, normalise_delays
        with self._open() as file:
            self.fadeline_version = str(file.attrs["fadeline_version"])
            """The release that wrote the file."""
            snapshots, receivers, transmitters, _ = file["gain"].shape
            if not 1 <= time_steps <= snapshots:
                raise ValueError(
                    f"{path}: has {snapshots} snapshots. Give a time_steps from 1 to that, not {time_steps}."
                )
            self._starts = range(0, snapshots - time_steps + 1, time_steps)
            paths = max(_paths_of(file["cluster_id"][start : start + time_steps])[1] for start in self._starts)
        self.unused_snapshots: int = snapshots % time_steps
        """Those at the end, which do not fill an example."""
        self.sizes: dict[str, int] = {
            "num_rx": 1,
            "num_rx_ant": receivers,
            "num_tx": 1,
            "num_tx_ant": transmitters,
            "num_paths": max(paths, 1),
            "num_time_steps": time_steps,
        }

    def __len__(self) -> int:
        return len(self._starts)

    def __call__(self) -> Iterator[tuple[Samples, Singles]]:
        """Each example's `a`, (1, rx, 1, tx, path, time step), and `tau`, (1, 1, path), in order of time."""
        with self._open() as file:
            for start in self._starts:
                yield self._example(file, slice(start, start + self._time_steps))

    def _example(self, file: Any, window: slice) -> tuple[Samples, Singles]:
        gain, delay_s = file["gain"][window], file["delay_s"][window]
        places, count = _paths_of(file["cluster_id"][window])
        a, tau = np.zeros(tuple(self.sizes.values()), np.complex64), np.zeros(self.sizes["num_paths"])
        for step, paths in reversed(list(enumerate(places))):
            a[0, :, 0, :, :, step][..., paths] = gain[step, ..., : len(paths)]
            power = np.abs(gain[step, ..., : len(paths)].astype(np.complex128)) ** 2 + 1e-200
            tau[paths] = (power * delay_s[step, ..., : len(paths)]).sum(axis=(0, 1)) / power.sum(axis=(0, 1))
        if self._normalise_delays and count:
            tau[:count] -= tau[:count].min()
        return a, tau.astype(np.float32).reshape(1, 1, -1)

    def _open(self) -> Any:
        file = require("h5py", "export").File(self._path, "r")
        if file.attrs.get("format") != FORMAT:
            problem = "is not a Fadeline export"
        elif file.attrs["version"] > VERSION:
            problem = f"has version {file.attrs['version']}, and this Fadeline reads up to {VERSION}. Upgrade Fadeline"
        elif file.attrs["kind"] != "rays":
            problem = f"holds no rays, but the kind {file.attrs['kind']}. Export again with --kind rays"
        elif "band" in file:
            problem = "has sub-bands, which Sionna's paths cannot hold. Export with --set links[0].sub_bands=1"
        else:
            return file
        file.close()
        raise ValueError(f"{self._path}: {problem}.")


def _paths_of(cluster_ids: Integers) -> tuple[list[Integers], int]:
    """For each snapshot, the path that each of its rays keeps throughout an example; and how many paths there are."""
    paths: dict[tuple[int, int], int] = {}
    places = [[paths.setdefault(name, len(paths)) for name in ray_names(row[row != NO_RAY])] for row in cluster_ids]
    return [np.array(row, np.int64) for row in places], len(paths)
