"""Handing out tasks, each to the next worker that is free."""

import importlib
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .crew import COMPILED, LINES, PAUSE, RemoteWorker, Worker


def outcomes(
    workers: Sequence[Worker | RemoteWorker], runs: Sequence[int], needs_lines: bool, is_interrupted: Callable[[], bool]
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each task with its outcome, as they end. One run goes ahead to compile the code; the lines go meanwhile."""
    waiting = deque(runs)
    if needs_lines:
        waiting.insert(1, LINES)
    free, is_compiled = list(workers[: len(waiting)]), False
    busy: dict[Worker | RemoteWorker, int] = {}
    for worker in free:
        worker.start()
    # While they start. At the end, the other cores would wait for it.
    importlib.import_module("...plot.pattern_map", __package__)
    while waiting or busy:
        while free and waiting and (is_compiled or waiting[0] == LINES or set(busy.values()) <= {LINES}):
            worker = free.pop(0)
            busy[worker] = waiting.popleft()
            worker.give(busy[worker])
        time.sleep(PAUSE)
        replies = {worker: worker.reply() for worker in busy}
        # Before the replies count, since Ctrl-C kills the workers too, and that is no failure of their runs.
        if is_interrupted():
            raise KeyboardInterrupt
        for worker, reply in replies.items():
            if reply == COMPILED:
                is_compiled = True
            elif reply is not None:
                free.append(worker)
                yield busy.pop(worker), reply
