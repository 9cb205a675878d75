"""Ctrl-C and SIGTERM as a request that all ranks honour at the same step."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ..parallel import launched_rank

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_DEFAULTS = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
_received: list[int] = []


def is_interrupted() -> bool:
    """Tell whether this rank was asked to stop, within `deferred_interrupts`."""
    return bool(_received)


@contextmanager
def deferred_interrupts(comm: Intracomm) -> Iterator[Callable[[], bool]]:
    """Give a collective test of whether any rank was asked to stop. An inner block sees what the outer one saw."""
    with _handled_by(_note) as is_outermost:
        try:
            yield lambda: bool(comm.allreduce(len(_received)))
        finally:
            if is_outermost:
                _received.clear()


@contextmanager
def stopping_at_once() -> Iterator[None]:
    """Let either signal end a command with the status 130, until there is something to save."""
    with _handled_by(_stop):
        yield


def _note(number: int, frame: object) -> None:
    _received.append(number)


def _stop(number: int, frame: object) -> None:
    if launched_rank() is not None:
        os._exit(130)  # the other ranks may be waiting for this one where Python cannot reach them
    raise KeyboardInterrupt


@contextmanager
def _handled_by(handler: Callable[[int, object], None]) -> Iterator[bool]:
    """Take over the signals, and tell if any was free. One that the user's program handles or ignores stays theirs."""
    is_main = threading.current_thread() is threading.main_thread()
    free = [number for number, default in _DEFAULTS.items() if is_main and signal.getsignal(number) in (default, _stop)]
    earlier = {number: signal.signal(number, handler) for number in free}
    try:
        yield bool(earlier)
    finally:
        for number, each in earlier.items():
            signal.signal(number, each)
