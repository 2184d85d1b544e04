"""Keeping the threads that help a stream off its core.

Linux likes to wake a thread on the core of the one that gave it work, above all in a virtual machine. The two then take
turns while another core idles. Only helpers are restricted: the stream stays free to move, or two emulators could be
tied to one core. On other systems nothing is restricted.
"""

import ctypes
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

current_core: Callable[[], int] = ctypes.PyDLL(None).sched_getcpu if sys.platform == "linux" else lambda: 0


def allowed_cores() -> set[int]:
    """For the calling thread."""
    return os.sched_getaffinity(0) if sys.platform == "linux" else set(range(os.cpu_count() or 1))


def other_cores() -> set[int]:
    """Those that the calling thread may use and is not on, or else its only one."""
    allowed = allowed_cores()
    return allowed - {current_core()} or allowed


def restrict(thread_id: int, cores: set[int]) -> None:
    """0 is the calling thread."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setaffinity(thread_id, cores)


_helpers = ThreadPoolExecutor(max(len(allowed_cores()) - 1, 1), "fadeline-helper")


def share(jobs: Sequence[Callable[[], None]]) -> None:
    """Do all the jobs. Helpers take them from the front and this thread from the back, so it waits for no busy core."""
    cores = other_cores()

    def help_with(job: Callable[[], None]) -> None:
        restrict(0, cores)  # and so it stays for the next wake-up
        job()

    offered = [(job, _helpers.submit(help_with, job)) for job in jobs[:-1]]
    jobs[-1]()
    for job, offer in reversed(offered):
        if offer.cancel():
            job()
    for _, offer in offered:
        if not offer.cancelled():
            offer.result()
