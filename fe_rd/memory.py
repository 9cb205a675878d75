"""Hints to Python's garbage collector and to the C library's allocator."""

import contextlib
import ctypes
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """For imports of large libraries, whose objects it would search in vain again and again."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        # This moves all that is new to the oldest generation, unsearched.
        gc.freeze()
        gc.unfreeze()
        gc.enable()


def return_freed_memory() -> None:
    """After set-up. glibc keeps the gaps between the arrays that remain, though large arrays cannot use them."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
