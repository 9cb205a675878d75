"""Importing large libraries without the garbage collector, which would search their objects in vain again and again."""

import contextlib
import gc
from collections.abc import Iterator


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    if not gc.isenabled() or gc.get_freeze_count():  # somebody else is managing it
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
