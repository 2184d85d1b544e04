"""Summing rays into clusters, and noticing clusters come and go."""

import numpy as np

from fadeline.emulator.wire import Fields
from fadeline.engine.rays.snapshot import DIRECT_PATH, Rays, ray_shares


class ClusterTracker:
    """Births and deaths are the difference between one description's clusters and the next's."""

    def __init__(self) -> None:
        self._alive: set[int] | None = None

    def forget(self) -> None:
        """Start afresh, after reports that nobody wanted."""
        self._alive = None

    def describe(self, rays: Rays, offset_db: float) -> Fields:
        clusters = _clusters(rays, offset_db)
        alive = {cluster["id"] for cluster in clusters} - {DIRECT_PATH}
        before = alive if self._alive is None else self._alive
        self._alive = alive
        return {"clusters": clusters, "born": sorted(alive - before), "died": sorted(before - alive)}


def _clusters(rays: Rays, offset_db: float) -> list[Fields]:
    power = ray_shares(rays)
    pairs = power.shape[0] * power.shape[1]
    ray_power = power.sum(axis=(0, 1))
    ids, cluster_of_ray = np.unique(rays.cluster_id, return_inverse=True)
    total = np.bincount(cluster_of_ray, ray_power, len(ids))
    heard = total > 0
    share = (cluster_of_ray == np.flatnonzero(heard)[:, None]) / total[heard, None]  # (cluster, ray)
    columns = {
        "id": ids[heard],
        "power_db": 10 * np.log10(total[heard] / pairs) + offset_db,
        "delay_s": share @ (power * rays.delay_s).sum(axis=(0, 1)),
        "doppler_hz": share @ (power * rays.doppler_hz).sum(axis=(0, 1)),
    }
    for key, points_m in (("first_bounce_m", rays.first_bounce_m), ("last_bounce_m", rays.last_bounce_m)):
        if points_m is not None:
            columns[key] = (share * ray_power) @ points_m
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    clusters = [dict(zip(columns, row, strict=True)) for row in rows]
    for cluster in clusters:
        if cluster["id"] == DIRECT_PATH:
            cluster.pop("first_bounce_m", None)
            cluster.pop("last_bounce_m", None)
    return clusters
