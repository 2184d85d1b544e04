"""Holding a stream to the sample rate."""

_MAX_CATCH_UP_S = 0.1


class Pacer:
    """Ties sample indices to the wall clock, from the first block on.

    Short delays are made up for, so the mean rate is exact. After a longer one the clock is set back instead,
    because a burst would overrun the real-time receiver that pacing is for.
    """

    def __init__(self, sample_rate_hz: float) -> None:
        self._sample_rate_hz = sample_rate_hz
        self._origin_s: float | None = None
        self.slipped_s = 0.0

    def restart(self) -> None:
        """Count from the next block on, as after a pause that was asked for."""
        self._origin_s = None

    def wait_s(self, first_index: int, count: int, now_s: float) -> float:
        """How long from `now_s` until the last sample of this block is due."""
        if self._origin_s is None:
            self._origin_s = now_s - first_index / self._sample_rate_hz
        wait_s = self._origin_s + (first_index + count) / self._sample_rate_hz - now_s
        if wait_s < -_MAX_CATCH_UP_S:
            self._origin_s -= wait_s
            self.slipped_s -= wait_s
        return max(wait_s, 0.0)
