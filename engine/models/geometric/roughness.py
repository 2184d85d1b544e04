"""Kirchhoff scattering from a rough wall: eq. 19 to 25 of the paper that `mirrors` follows.

A wall is so many wavelengths wide that the lobe of eq. 20 is a single ray, the specular one.
"""

import math

import numpy as np
from scipy.special import gammaln, logsumexp

from fadeline.engine.numerics.arrays import Floats

_TERMS = 24
_STEEPEST = math.radians(89)


class RoughWall:
    def __init__(self, roughness_m: float, correlation_m: float, wavelength_m: float) -> None:
        self._roughness_m, self._correlation_m = roughness_m, correlation_m
        self._wavenumber = 2 * math.pi / wavelength_m

    def specular_nepers(self, incidence: Floats) -> Floats:
        """g: the specular ray keeps exp(-g) of the power, and the rest is scattered. Angles count from the normal."""
        return (2 * self._wavenumber * self._roughness_m * np.cos(incidence)) ** 2

    def log_lobe(self, incidence: Floats, along: Floats, across: Floats) -> Floats:
        """The logarithm of eq. 19's diffuse term, for a square metre of wall.

        The two angles lead away from the specular direction: in the plane of incidence, and across it.
        """
        incidence, across = np.minimum(incidence, _STEEPEST), np.clip(across, -_STEEPEST, _STEEPEST)
        leaving = np.clip(incidence + along, -_STEEPEST, _STEEPEST)
        sine, cosine = np.sin(incidence), np.cos(incidence)
        x, y, z = np.cos(across) * np.sin(leaving), np.sin(across), np.cos(across) * np.cos(leaving)
        g = (self._wavenumber * self._roughness_m * (cosine + z)) ** 2 + 1e-30
        f = (1 + cosine * z - sine * x) / (cosine * (cosine + z))
        sideways = (self._wavenumber * self._correlation_m) ** 2 * ((sine - x) ** 2 + y**2) / 4
        # The terms are Poisson's, so those near g are enough, and for a large g every few of them.
        stride = np.maximum(np.sqrt(g) / 2, 1)
        m = np.maximum(g - 5 * np.sqrt(g), 1) + stride * np.arange(_TERMS)[:, np.newaxis]
        series = logsumexp(m * np.log(g) - g - gammaln(m + 1) - np.log(m) - sideways / m, axis=0)
        return series + np.log(np.pi * self._correlation_m**2 * f**2 * stride)
