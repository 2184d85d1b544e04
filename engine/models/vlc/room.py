"""A room's clusters: patches on its six faces, and the ways that light takes onwards from each."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from fadeline.engine.models.geometric.cells import Cells
from fadeline.engine.numerics.arrays import Floats, Integers, Keys
from fadeline.engine.numerics.keyed_random import key_of, mixed, normals, uniforms
from fadeline.engine.scenario.links.vlc import VlcLink

_SLOTS_PER_CLUSTER = 4
_MOST_BOUNCES, _NEGLIGIBLE = 300, 1e-5
_FULL_WIDTH_DEVIATIONS = 2 * math.sqrt(2 * math.log(2))

# Faces are numbered 2 * axis, plus 1 at the far end of that axis. Normals point into the room.
_NORMALS = np.array([[1.0, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1]])


class Reflections(NamedTuple):
    """Rays that start on a patch and have bounced a given number of times."""

    last_m: Floats  # (ray, 3)
    last_normal: Floats
    reflectance: Floats  # (ray,): of all its bounces together, averaged over the LED's spectrum
    between_m: Floats  # (ray,): the way from the first bounce to the last


class Room:
    """Clusters are born and die across the LED array, and not in time (6GPCM Table III)."""

    def __init__(self, key: np.uint64, link: VlcLink, wavelength_nm: float, led_offsets_m: Floats) -> None:
        self._size_m = np.array(link.room_m)
        areas_m2 = (self._size_m.prod() / self._size_m).repeat(2)
        self.patch_m2 = float(areas_m2.sum()) / (link.mean_clusters * link.rays_per_cluster)

        keys, visibility = _clusters(key, link, led_offsets_m)
        cluster, within = np.divmod(np.arange(len(keys) * link.rays_per_cluster), link.rays_per_cluster)
        rays = mixed(keys[cluster], within.astype(np.uint64))
        self.cluster_id: Integers = (keys >> np.uint64(11)).astype(np.int64)[cluster]
        self.visibility: Floats = visibility[cluster].T  # (LED, ray)

        # Clusters are spread evenly over the surfaces. Their patches wrap round a face's edges, and so stay even too.
        face = np.searchsorted(areas_m2.cumsum()[:-1] / areas_m2.sum(), uniforms(keys, "face", 1)[0])[cluster]
        places_m = uniforms(keys, "centre", 3).T[cluster] * self._size_m
        places_m = (places_m + link.cluster_size_m * normals(rays, "patch", 3).T) % self._size_m
        places_m[np.arange(len(rays)), face // 2] = self._size_m[face // 2] * (face % 2)
        self.first_m, self.first_normal = places_m, _NORMALS[face]

        walk = self._walk(rays, places_m, face, *_spectra(link, wavelength_nm))
        self.reflections = list(islice(walk, link.ray_sets - (link.bounces == "all")))
        self.left_out = 0.0
        """The light that is still about when the walk ends, against that of the first bounce."""
        if link.bounces == "all" and len(rays):
            self.reflections.append(self._all_the_rest(rays, walk))

    def _walk(
        self, rays: Keys, places_m: Floats, face: Integers, by_face: Floats, spectrum: Floats
    ) -> Iterator[Reflections]:
        between_m, surviving = np.zeros(len(rays)), np.ones((len(rays), 1))
        for bounce in range(_MOST_BOUNCES):
            surviving = surviving * by_face[face]
            yield Reflections(places_m, _NORMALS[face], surviving @ spectrum, between_m)
            places_m, face, length_m = self._onwards(places_m, face, normals(rays, f"bounce {bounce}", 3).T)
            between_m = between_m + length_m

    def _all_the_rest(self, rays: Keys, walk: Iterator[Reflections]) -> Reflections:
        """Each ray carries the light of all its remaining bounces, from one of them that is drawn by its share.

        On average that is the whole sum, at any frequency, for the price of one bounce.
        """
        chosen, first = next(walk), self.reflections[0].reflectance.sum()
        for number, one in enumerate(walk):
            total = chosen.reflectance + one.reflectance
            taken = uniforms(rays, f"rest {number}", 1)[0] * total < one.reflectance
            mixture = Reflections._make(np.where(taken, new.T, old.T).T for new, old in zip(one, chosen, strict=True))
            chosen = mixture._replace(reflectance=total)
            if one.reflectance.sum() <= _NEGLIGIBLE * first:
                return chosen
        self.left_out = float(one.reflectance.sum() / first)
        return chosen

    def _onwards(self, places_m: Floats, face: Integers, draws: Floats) -> tuple[Floats, Integers, Floats]:
        """Where diffusely reflected light lands. A normal plus a random unit vector follows Lambert's cosine law."""
        direction = _NORMALS[face] + draws / np.linalg.norm(draws, axis=1, keepdims=True)
        direction /= np.linalg.norm(direction, axis=1, keepdims=True)
        to_faces_m = np.abs(np.where(direction > 0, self._size_m, 0) - places_m) / np.maximum(np.abs(direction), 1e-12)
        axis, length_m = to_faces_m.argmin(axis=1), to_faces_m.min(axis=1)
        landed_m = np.clip(places_m + length_m[:, np.newaxis] * direction, 0, self._size_m)
        return landed_m, 2 * axis + (direction[np.arange(len(axis)), axis] > 0), length_m


def _clusters(key: np.uint64, link: VlcLink, led_offsets_m: Floats) -> tuple[Keys, Floats]:
    """The keys of the clusters that any LED lights, and how well each does, (cluster, LED)."""
    slots = math.ceil(_SLOTS_PER_CLUSTER * link.mean_clusters)
    evolves = link.array_correlation_m > 0
    points = led_offsets_m[np.newaxis, :, 1:] / (link.array_correlation_m or 1)
    cells = Cells(key_of(key, "array"), np.full(slots, int(evolves)), 2).visit(points)
    occupied = uniforms(cells.key, "occupied", 1)[0] < link.mean_clusters / slots
    return cells.key[occupied], cells.visibility[occupied, 0]


def _spectra(link: VlcLink, wavelength_nm: float) -> tuple[Floats, Floats]:
    """Each face's reflectance (face, wavelength), and the share of the LED's Gaussian line at each wavelength."""
    deviations = np.linspace(-4, 4, 129)
    wavelengths_nm = wavelength_nm + deviations * link.linewidth_nm / _FULL_WIDTH_DEVIATIONS
    faces = (*[link.reflectance.walls] * 4, link.reflectance.floor, link.reflectance.ceiling)
    line = np.exp(-(deviations**2) / 2)
    by_face = [np.interp(wavelengths_nm, face.wavelengths_nm or (0.0,), face.values) for face in faces]
    return np.array(by_face), line / line.sum()
