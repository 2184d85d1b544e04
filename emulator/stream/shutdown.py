"""The request to stop, shared by the event loop and the stream's thread."""

import math
import time


class Shutdown:
    """After a request, samples that are under way have `drain_s` to get out."""

    def __init__(self, drain_s: float) -> None:
        self._drain_s = drain_s
        self._deadline = math.inf

    @property
    def requested(self) -> bool:
        return self._deadline < math.inf

    @property
    def overdue(self) -> bool:
        return time.monotonic() >= self._deadline

    def request(self) -> None:
        self._deadline = min(self._deadline, time.monotonic() + self._drain_s)

    def abort(self) -> None:
        """Stop without draining."""
        self._deadline = -math.inf
