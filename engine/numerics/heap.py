"""Keeping the memory of passed blocks for the next ones."""

import numpy as np

_LARGE_BYTES = 2**25 - 2**16  # just under the most that glibc adapts to


def keep_freed_memory() -> None:
    """glibc gives freed memory back at once, and each new block then costs a page fault for every 512 samples.

    It keeps up to twice the largest allocation that it has seen freed (mallopt(3), M_MMAP_THRESHOLD). This one is never
    touched, so it takes no memory. Other allocators are not affected.
    """
    np.empty(_LARGE_BYTES, np.uint8)
