"""Sub-bands, for channels that differ across their own bandwidth."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from fadeline.engine.numerics.arrays import Floats


class Bands(NamedTuple):
    """Equal parts of the sampled band. Their edges are soft, and their weights add up to 1 at every frequency."""

    number: int
    sample_rate_hz: float

    @property
    def centres_hz(self) -> Floats:
        """Offsets from the carrier."""
        return ((np.arange(self.number) + 0.5) / self.number - 0.5) * self.sample_rate_hz

    @property
    def edges(self) -> Floats:
        """Where the bands meet, in cycles per sample."""
        return np.arange(1, self.number) / self.number - 0.5

    @property
    def softness(self) -> float:
        """The deviation of the Gaussian that blurs each edge, in cycles per sample."""
        return 1 / (4 * self.number)

    def weights(self, offsets_hz: Floats) -> Floats:
        """Shape (frequency, band)."""
        below = ndtr((self.edges - offsets_hz[:, np.newaxis] / self.sample_rate_hz) / self.softness)
        return np.diff(below, prepend=0.0, append=1.0, axis=1)
