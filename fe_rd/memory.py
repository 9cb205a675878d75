"""Hints to Python's garbage collector and to the C library's allocator."""

import contextlib
import ctypes
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector while large libraries are imported, whose objects it would search in vain."""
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
    """Hand freed memory back after set-up. glibc would keep the gaps, though large arrays cannot use them."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
