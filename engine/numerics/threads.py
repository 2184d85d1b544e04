"""Sharing kernels, which run without the GIL, among the cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

_helpers: ThreadPoolExecutor


def _renew_helpers() -> None:
    """A forked child has none of its parent's threads, so what it offered to them would pile up for ever."""
    global _helpers
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    _helpers = ThreadPoolExecutor(max(cores - 1, 1), "fadeline-helper")


_renew_helpers()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_helpers)


def share(jobs: Sequence[Callable[[], None]]) -> None:
    """Do all the jobs. Helpers take them from the front and this thread from the back, so it waits for no busy core."""
    offered = [(job, _helpers.submit(job)) for job in jobs[:-1]]
    jobs[-1]()
    for job, offer in reversed(offered):
        if offer.cancel():
            job()
    for _, offer in offered:
        if not offer.cancelled():
            offer.result()
