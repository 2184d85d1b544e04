"""Measures of a channel matrix, from "Ultra-Massive MIMO Channel Measurements at 5.3 GHz", eq. 33-38."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fadeline.engine.numerics.arrays import Complexes, Floats

_COUPLING_THRESHOLD = 0.01


class MimoMeasures(NamedTuple):
    user_correlation: Floats
    """(tx, tx). Eq. 33: the mean magnitude of the normalised inner product of two columns."""

    singular_value_spread_db: Floats
    """(sample,). Eq. 35, as 20 log10 of the largest singular value over the smallest."""

    degrees_of_freedom: int
    """Eq. 36: how many pairs of eigenmodes couple with at least 1% of the strongest pair's power."""

    diversity: float
    """Eq. 37. It cannot exceed the number of independent samples."""

    capacity_bps_hz: Floats
    """(snr,). Eq. 38, with each sample scaled to a mean power of 1 for each antenna pair."""


def mimo_measures(matrices: ArrayLike, snr_db: ArrayLike = 10.0) -> MimoMeasures:
    """Measure matrices of shape (sample, rx, tx). For several users, put their columns side by side.

    The mean capacity takes each matrix at unit power, so it leaves out the fading of the total power.
    """
    h: Complexes = np.asarray(matrices, np.complex128)
    if h.ndim != 3 or not h.any() or not np.isfinite(h).all():
        raise ValueError(f"matrices must be finite, not all zero, and of shape (sample, rx, tx); got shape {h.shape}.")
    h = h[h.any(axis=(1, 2))] / np.abs(h).max()
    samples, receivers, transmitters = h.shape
    columns = h / np.maximum(np.linalg.norm(h, axis=1, keepdims=True), 1e-300)
    singular = np.linalg.svd(h, compute_uv=False)
    modes = singular**2 * (receivers / np.sum(singular**2, axis=1, keepdims=True))
    snr = 10 ** (np.atleast_1d(np.asarray(snr_db, float)) / 10)

    receive_modes = np.linalg.svd(h.transpose(1, 0, 2).reshape(receivers, -1), full_matrices=False)[0]
    transmit_modes = np.linalg.svd(h.transpose(2, 0, 1).reshape(transmitters, -1), full_matrices=False)[0]
    coupling = np.mean(np.abs(receive_modes.conj().T @ h @ transmit_modes.conj()) ** 2, axis=0)
    eigenvalues = np.linalg.svd(h.reshape(samples, -1), compute_uv=False) ** 2  # of the full correlation matrix
    return MimoMeasures(
        user_correlation=np.abs(columns.conj().swapaxes(1, 2) @ columns).mean(axis=0),
        singular_value_spread_db=-20 * np.log10(np.maximum(singular[:, -1] / singular[:, 0], 1e-16)),
        degrees_of_freedom=int(np.count_nonzero(coupling >= _COUPLING_THRESHOLD * coupling.max())),
        diversity=float(eigenvalues.sum() ** 2 / np.sum(eigenvalues**2)),
        capacity_bps_hz=np.log2(1 + snr[:, np.newaxis, np.newaxis] * modes).sum(axis=2).mean(axis=1),
    )


def mean_user_correlation(matrix: Floats) -> float:
    """The mean of a user correlation matrix off its diagonal."""
    return float(matrix[~np.eye(len(matrix), dtype=bool)].mean())
